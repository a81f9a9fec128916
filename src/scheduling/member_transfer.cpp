#include "scheduling/member_transfer.hpp"

namespace kalmia {
namespace {

constexpr char receipt_byte = 1;

/// A member travels with its increments, if the ensemble forecast has any.
Index parts_of(const EnsembleForecast& ensemble_forecast) {
  return ensemble_forecast.increments != nullptr ? 2 : 1;
}

}  // namespace

std::optional<MPI_Status> probe(const Communicator& comm, DynamicTag tag) {
  // A probe may look first and make progress after, so it can take two to see a new message.
  for (int probes = 0; probes < 2; ++probes) {
    MPI_Status status;
    int has_arrived = 0;
    MPI_Iprobe(MPI_ANY_SOURCE, tag, comm.handle(), &has_arrived, &status);
    if (has_arrived != 0) return status;
  }
  return std::nullopt;
}

void MemberClient::run(MemberRequest request) {
  if (request.deliver < 0 && request.fetch < 0) return;
  const Layout& layout = *model_.layout;
  const std::vector<Link>& links = model_.transpose->tile_links();
  std::vector<Index> starts{0};
  for (const Link& link : links)
    starts.push_back(starts.back() + EnsembleTranspose::message_size(layout, link));
  outbox_.reshape(starts.back(), 1);
  inbox_.reshape(starts.back(), parts_of(ensemble_forecast_));

  std::vector<char> receipt_bytes(links.size());
  Transfers requests(comm_, request_tag);
  Transfers members(comm_, member_tag);
  Transfers results(comm_, result_tag);
  Transfers receipts(comm_, receipt_tag);
  for (std::size_t i = 0; i < links.size(); ++i) {
    const Index size = starts[i + 1] - starts[i];
    for (Index part = 0; part < parts_of(ensemble_forecast_) && request.fetch >= 0; ++part)
      members.receive(links[i].holder, inbox_.column(part).data() + starts[i], size);
    requests.send(links[i].holder, &request, 1);
    if (request.deliver < 0) continue;
    EnsembleTranspose::pack(layout, links[i], model_.fields, outbox_.data() + starts[i]);
    results.send(links[i].holder, outbox_.data() + starts[i], size);
    receipts.receive(links[i].holder, &receipt_bytes[i], 1);
  }
  if (request.deliver >= 0 && ensemble_forecast_.model_side != nullptr) {
    for (const auto& [holder, values] : ensemble_forecast_.model_side->by_holder)
      results.send(holder, &ensemble_forecast_.model_side->taken[values.begin], values.size());
  }
  for (Transfers* transfers : {&members, &receipts, &results, &requests}) transfers->wait();

  for (Index part = 0; part < parts_of(ensemble_forecast_) && request.fetch >= 0; ++part) {
    const TileMemory& memory = part == 0 ? model_.fields : increments_;
    for (std::size_t i = 0; i < links.size(); ++i)
      EnsembleTranspose::unpack(layout, links[i], inbox_.column(part).data() + starts[i], memory);
    memory.share_parameters(model_.split.task_comm);
  }
}

void MemberServer::welcome(int peer, MemberRequest request) {
  const Layout& layout = *model_.layout;
  const int tile = peer % int(model_.split.ranks_per_task);
  const Link& link = *std::ranges::find(model_.transpose->share_links(), tile, &Link::tile);
  const Index size = EnsembleTranspose::message_size(layout, link);
  const auto buffer = [&](Index parts) {
    Matrix matrix;
    if (!spare_.empty()) {
      matrix = std::move(spare_.back());
      spare_.pop_back();
    }
    matrix.reshape(size, parts);
    return matrix;
  };
  Visit& visit = visits_.emplace_back(Visit{
      peer, &link, request, buffer(1), buffer(parts_of(ensemble_forecast_)),
      Transfers(comm_, result_tag), Transfers(comm_, member_tag), Transfers(comm_, receipt_tag)});

  for (Index part = 0; part < parts_of(ensemble_forecast_) && request.fetch >= 0; ++part) {
    const Matrix& values =
        part == 0 ? ensemble_forecast_.ensemble->values : *ensemble_forecast_.increments;
    EnsembleTranspose::pack(layout, link, values.column(request.fetch).data(),
                            visit.outbox.column(part).data());
    visit.outgoing.send(peer, visit.outbox.column(part).data(), size);
  }
  if (request.deliver < 0) return;
  visit.incoming.receive(peer, visit.inbox.data(), size);
  if (ensemble_forecast_.model_side == nullptr) return;
  for (const auto& [from_tile, values] : ensemble_forecast_.model_side->by_tile) {
    if (from_tile == tile)
      visit.incoming.receive(peer,
                             &ensemble_forecast_.model_side->results(values.begin, request.deliver),
                             values.size());
  }
}

void MemberServer::take_result(Visit& visit) {
  const Index column = std::exchange(visit.request.deliver, -1);
  EnsembleTranspose::unpack(*model_.layout, *visit.link, visit.inbox.data(),
                            ensemble_forecast_.ensemble->values.column(column).data());
  visit.receipt.send(visit.peer, &receipt_byte, 1);
}

bool MemberServer::poll() {
  if (const std::optional<MPI_Status> arrival = probe(comm_, request_tag)) {
    MemberRequest request;
    MPI_Recv(&request, sizeof request, MPI_BYTE, arrival->MPI_SOURCE, request_tag, comm_.handle(),
             MPI_STATUS_IGNORE);
    welcome(arrival->MPI_SOURCE, request);
  }
  const bool is_busy = !visits_.empty();
  visits_.remove_if([&](Visit& visit) {
    if (visit.request.deliver >= 0 && visit.incoming.is_done()) take_result(visit);
    if (visit.request.deliver >= 0 || !visit.outgoing.is_done() || !visit.receipt.is_done())
      return false;
    for (Matrix* box : {&visit.outbox, &visit.inbox}) spare_.push_back(std::move(*box));
    return true;
  });
  return is_busy;
}

}  // namespace kalmia
