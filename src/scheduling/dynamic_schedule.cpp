#include "scheduling/dynamic_schedule.hpp"

#include <atomic>
#include <thread>

#include "parallel/alarm.hpp"
#include "parallel/waiting.hpp"
#include "scheduling/member_transfer.hpp"

namespace kalmia {

std::vector<ParkingRequest> take_requests(PendingRequests& pending) {
  std::vector<ParkingRequest> requests;
  for (const auto& [task, is_parked] : std::exchange(pending.parking, {}))
    requests.push_back({task, is_parked});
  return requests;
}

/// What a rank does for the others during an ensemble forecast: it serves its share, and perhaps
/// keeps the dispatch server.
class DynamicSchedule::Service {
 public:
  Service(DynamicSchedule& schedule, const EnsembleForecast& ensemble_forecast)
      : comm_(Communicator::view(schedule.comm_.handle())),
        server_(comm_, *schedule.context_.model, ensemble_forecast),
        round_seconds_(schedule.round_seconds_) {
    const TaskSplit& split = schedule.context_.model->split;
    comm_.set_message_bytes(split.world.message_bytes());
    if (comm_.rank() != dispatch_server_rank(split)) return;
    schedule.runtimes_.begin_ensemble_forecast(
        ensemble_forecast.ensemble->stored(),
        ensemble_forecast.window.end - ensemble_forecast.window.start);
    queue.emplace(schedule.runtimes_.costliest_first(), schedule.policy_.rules(ensemble_forecast),
                  schedule.parking_, schedule.voice_);
    dispatcher_.emplace(*queue, schedule.runtimes_, schedule.parking_, schedule.time_limit_);
    dispatch_server_.emplace(comm_, split.ranks_per_task, *dispatcher_, schedule.parking_);
  }

  /// The second thread cannot throw: it raises the alarm and ends.
  void serve_until(const std::function<bool()>& is_done, bool is_second_thread) {
    constexpr double longest_spin = 2e-4;
    double active_at = wall_seconds();
    while (!is_done()) {
      const auto step = [&] {
        const bool has_reported = dispatch_server_ && dispatch_server_->poll();
        const bool has_served = server_.poll();
        if (has_reported || has_served) active_at = wall_seconds();
      };
      if (alarm_ != nullptr && is_second_thread) {
        if (!alarm_->guard_second_thread(step)) return;
      } else {
        listen();
        step();
      }
      // One message tends to follow another, and a transfer needs both of its ends awake.
      if (!server_.is_idle() || (!is_parked && wall_seconds() - active_at < longest_spin)) {
        std::this_thread::yield();
      } else {
        std::this_thread::sleep_for(std::chrono::duration<double>(nap_seconds()));
      }
    }
  }

  /// Adds what it has sent to the run's count.
  void finish(Traffic& traffic) {
    for (; !server_.is_idle(); server_.poll()) listen();
    traffic.messages += comm_.traffic().messages;
    traffic.bytes += comm_.traffic().bytes;
  }

  std::optional<MemberQueue> queue;
  std::atomic<bool> is_parked = false;

 private:
  void listen() const {
    if (alarm_ != nullptr) alarm_->listen(wall_seconds() - started_);
  }

  /// Short enough to delay a forecast by a thousandth of its length; when parked, by five.
  double nap_seconds() const {
    const double forecast = round_seconds_ > 0 ? round_seconds_ : wall_seconds() - started_;
    return is_parked ? std::clamp(forecast / 200, 2e-3, 0.05)
                     : std::clamp(forecast / 1000, 5e-5, 2e-3);
  }

  Alarm* alarm_ = Alarm::current();
  Communicator comm_;  // with a count of traffic of its own
  MemberServer server_;
  std::optional<Dispatcher> dispatcher_;
  std::optional<DispatchServer> dispatch_server_;
  double round_seconds_;
  double started_ = wall_seconds();
};

bool DynamicSchedule::is_possible(const TaskSplit& split) {
  int level = MPI_THREAD_SINGLE;
  MPI_Query_thread(&level);
  return split.filter_ranks > 0 || !split.world.any(level < MPI_THREAD_MULTIPLE);
}

DynamicSchedule::DynamicSchedule(const Context& context, PendingRequests& requests,
                                 Parking& parking, const FailurePolicy& policy, Log& voice,
                                 double time_limit)
    : context_(context),
      requests_(requests),
      parking_(parking),
      policy_(policy),
      voice_(voice),
      time_limit_(time_limit),
      comm_(context.world.duplicate()),
      runtimes_(parking.tasks()) {}

Order DynamicSchedule::ask(Report::Kind kind, bool is_parked) {
  const auto scope = context_.timers.measure(Phase::forecast);  // a wait for others' forecasts
  const TaskSplit& split = context_.model->split;
  const Communicator& task = split.task_comm;
  const Report report{
      kind, kind == Report::Kind::failed ? context_.model->failure : std::nullopt,
      task.size() == 1 ? take_requests(requests_) : task.gather(take_requests(requests_))};
  Order order;
  if (task.is_root())
    order = ask_dispatch_server(comm_, dispatch_server_rank(split), report, is_parked);
  const Dozing dozing(is_parked);
  task.broadcast_bytes(&order, sizeof order);
  return order;
}

Coroutine DynamicSchedule::work(const EnsembleForecast& ensemble_forecast,
                                MemberForecast& member_forecast, Service& service) {
  using enum Report::Kind;
  Model& model = *context_.model;
  MemberClient client(comm_, model, ensemble_forecast, member_forecast.increments());
  bool is_wanted = true;
  std::function<bool()> go_on;
  // Asked after loading too, because a twin's result may have overwritten a part of the member.
  if (time_limit_ < infinity) go_on = [&] { return is_wanted = ask(in_progress).is_wanted; };

  Index column = -1;
  for (Order order = ask(empty_handed);;) {
    service.is_parked = order.is_parked;
    client.run({order.is_wanted ? column : -1, order.column});
    if (order.is_over) co_return;
    column = order.column;
    if (column < 0) {
      order = ask(idle, order.is_parked);
      continue;
    }
    co_await member_forecast.travel(policy_.member_in(ensemble_forecast, column), go_on);
    order = ask(!is_wanted ? empty_handed : model.failure ? failed : finished);
  }
}

std::vector<ForecastFailure> DynamicSchedule::share(
    const std::vector<ForecastFailure>& mine) const {
  std::vector<Index> numbers;
  std::vector<std::string> messages;
  for (const ForecastFailure& failure : mine) {
    numbers.insert(numbers.end(), {Index(failure.kind), failure.column});
    messages.push_back(failure.message);
  }
  numbers = context_.world.gather(numbers);
  if (numbers.empty()) return {};
  messages = context_.world.gather_texts(messages);
  std::vector<ForecastFailure> all;
  for (std::size_t i = 0; i < messages.size(); ++i)
    all.push_back({ForecastFailure::Kind(numbers[2 * i]), numbers[2 * i + 1], messages[i]});
  return all;
}

Coroutine DynamicSchedule::advance(const EnsembleForecast& ensemble_forecast,
                                   MemberForecast& member_forecast,
                                   std::vector<ForecastFailure>& failures) {
  const TaskSplit& split = context_.model->split;
  const double start = wall_seconds();
  const Index rounds = divide_up(ensemble_forecast.ensemble->stored(), parking_.active_tasks());
  Service service(*this, ensemble_forecast);
  {
    std::jthread helper;
    if (split.filter_ranks == 0) {
      helper = std::jthread([&service](const std::stop_token& stop) {
        service.serve_until([&] { return stop.stop_requested(); }, true);
      });
    }
    if (split.is_model()) co_await work(ensemble_forecast, member_forecast, service);

    // Each rank gets here once its results are stored, so the barrier ends the ensemble forecast.
    const auto scope = context_.timers.measure(Phase::forecast);
    MPI_Request all_here = MPI_REQUEST_NULL;
    MPI_Ibarrier(comm_.handle(), &all_here);
    if (!split.is_model()) {
      service.serve_until(
          [&] {
            int is_done = 0;
            MPI_Test(&all_here, &is_done, MPI_STATUS_IGNORE);
            return is_done != 0;
          },
          false);
    }
    wait_all({&all_here, 1});
  }
  service.finish(context_.world.traffic());
  if (service.queue) runtimes_.end_ensemble_forecast();
  round_seconds_ = (wall_seconds() - start) / double(rounds);
  context_.world.broadcast_bytes(parking_.is_parked.data(), parking_.tasks(),
                                 dispatch_server_rank(split));
  failures = share(service.queue ? service.queue->failures : std::vector<ForecastFailure>());
}

}  // namespace kalmia
