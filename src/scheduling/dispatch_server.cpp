#include "scheduling/dispatch_server.hpp"

#include "core/timers.hpp"
#include "parallel/alarm.hpp"
#include "parallel/waiting.hpp"
#include "scheduling/member_transfer.hpp"

namespace kalmia {
namespace {

/// The kind, the error's kind, the number of requests, each request, and then the error's letters.
std::vector<Index> encode(const Report& report) {
  std::vector<Index> words{Index(report.kind), report.error ? Index(report.error->kind()) : 0,
                           std::ssize(report.requests)};
  for (const ParkingRequest& request : report.requests)
    words.insert(words.end(), {request.task, request.is_parked});
  for (const char letter : std::string_view(report.error ? report.error->what() : ""))
    words.push_back(letter);
  return words;
}

Report decode(const std::vector<Index>& words) {
  Report report{Report::Kind(words[0])};
  auto next = words.begin() + 3;
  for (Index request = 0; request < words[2]; ++request, next += 2)
    report.requests.push_back({next[0], next[1] != 0});
  if (words[1] != 0) report.error.emplace(Error::Kind(words[1]), std::string(next, words.end()));
  return report;
}

}  // namespace

Order ask_dispatch_server(const Communicator& comm, int dispatch_server, const Report& report,
                          bool is_parked) {
  const std::vector<Index> words = encode(report);
  Order order;
  PendingMessages question;
  PendingMessages answer;
  answer.receive(&order, sizeof order, dispatch_server, order_tag, comm.handle());
  question.send(words.data(), int(words.size() * sizeof(Index)), dispatch_server, report_tag,
                comm.handle());
  question.wait();
  const Dozing dozing(is_parked);
  answer.wait();
  return order;
}

void DispatchServer::answer(Index task, Order order) const {
  order.is_parked = !parking_.is_active(task);
  order.is_over = dispatcher_.is_over();
  // The receive was posted before the report left, so this does not block.
  MPI_Send(&order, sizeof order, MPI_BYTE, int(task * ranks_per_task_), order_tag, comm_.handle());
}

void DispatchServer::handle(Index task, const Report& report) {
  using enum Report::Kind;
  parking_.apply(report.requests);
  if (report.kind == idle) return idle_.push_back(task);
  if (report.kind == in_progress) return answer(task, {.is_wanted = dispatcher_.is_wanted(task)});
  const double now = wall_seconds();
  const bool counts = report.kind == finished && dispatcher_.finish(task, now);
  if (report.error) dispatcher_.fail(task, *report.error);
  if (report.kind == empty_handed) dispatcher_.abandon(task);
  answer(task, {.column = dispatcher_.assign(task, now), .is_wanted = counts});
}

bool DispatchServer::poll() {
  const std::optional<MPI_Status> arrival = probe(comm_, report_tag);
  if (arrival) {
    int bytes = 0;
    MPI_Get_count(&*arrival, MPI_BYTE, &bytes);
    std::vector<Index> words(bytes / sizeof(Index));
    MPI_Recv(words.data(), bytes, MPI_BYTE, arrival->MPI_SOURCE, report_tag, comm_.handle(),
             MPI_STATUS_IGNORE);
    handle(arrival->MPI_SOURCE / ranks_per_task_, decode(words));
  }
  parking_.apply(parking_.poll());
  dispatcher_.watch_clock(wall_seconds());
  std::erase_if(idle_, [&](Index task) {
    const Index column = dispatcher_.assign(task, wall_seconds());
    if (column < 0 && !dispatcher_.is_over()) return false;
    answer(task, {.column = column});
    return true;
  });
  return arrival.has_value();
}

}  // namespace kalmia
