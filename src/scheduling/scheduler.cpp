#include "scheduling/scheduler.hpp"

#include <numeric>

#include "parallel/waiting.hpp"
#include "scheduling/dynamic_schedule.hpp"

namespace kalmia {
namespace {

/// Below this, a member's messages under a dynamic schedule would cost more than they save.
constexpr double quick_forecast_seconds = 0.02;

std::optional<std::filesystem::path> control_file(const Settings& settings, bool is_reader) {
  if (!settings.has("parallel.control_file")) return std::nullopt;
  const std::filesystem::path path = settings.path("parallel.control_file");
  return is_reader ? std::optional(path) : std::nullopt;
}

/// Runs each ensemble forecast in rounds, or hands it to the dynamic schedule.
class ChoosingScheduler final : public Scheduler {
 public:
  ChoosingScheduler(const Context& context, CycleState& cycle, PendingRequests& requests)
      : context_(context),
        cycle_(cycle),
        requests_(requests),
        split_(context.model->split),
        is_dispatch_server_(context.world.rank() == DynamicSchedule::dispatch_server_rank(split_)),
        voice_(is_dispatch_server_, context.settings.flag("output.quiet")),
        parking_(split_.tasks, control_file(context.settings, is_dispatch_server_), voice_),
        policy_(context, cycle),
        options_(context.settings) {
    const bool has_limit = options_.time_limit < infinity;
    if (options_.kind == ScheduleOptions::Kind::in_rounds || (split_.tasks == 1 && !has_limit))
      return;
    if (DynamicSchedule::is_possible(split_)) {
      dynamic_.emplace(context, requests, parking_, policy_, voice_, options_.time_limit);
    } else if (options_.kind == ScheduleOptions::Kind::dynamic || has_limit) {
      context.log.warn(
          "the schedule is static, with no time limit, because MPI was not started with "
          "MPI_THREAD_MULTIPLE. Ask MPI_Init_thread for that, or set parallel.filter_ranks.");
    }
  }

  Coroutine advance(const EnsembleForecast& ensemble_forecast) override {
    const auto scope = context_.timers.measure(Phase::exchange);
    MemberForecast member_forecast(*context_.model, ensemble_forecast, context_.timers);
    std::vector<ForecastFailure> failures;
    if (open_ensemble_forecast(ensemble_forecast)) {
      ++std::get<Index>(cycle_.summary.try_emplace({"dynamic_forecasts"}, Index{0}).first->second);
      co_await dynamic_->advance(ensemble_forecast, member_forecast, failures);
    } else {
      co_await in_rounds(ensemble_forecast, member_forecast, failures);
    }
    forecast_seconds_ = member_forecast.mean_seconds();
    policy_.settle(ensemble_forecast, failures);
  }

  void drop_lost_members(ModelSideOperator* model_side) override { policy_.drop_lost(model_side); }

 private:
  /// Whether each of two things holds on any rank. On the way, all ranks learn of new parking.
  std::array<bool, 2> meet(bool first, bool second) {
    std::vector<ParkingRequest> requests = take_requests(requests_);
    for (const ParkingRequest& request : parking_.poll()) requests.push_back(request);
    std::array<Index, 3> votes{first, second, !requests.empty()};
    {
      const Dozing dozing(split_.is_model() && !parking_.is_active(split_.task));
      context_.world.reduce(votes, MPI_MAX);
    }
    if (votes[2] != 0) parking_.apply(context_.world.gather(requests));
    return {votes[0] != 0, votes[1] != 0};
  }

  /// Returns whether the ensemble forecast's schedule is dynamic.
  bool open_ensemble_forecast(const EnsembleForecast& ensemble_forecast) {
    const auto [any_quick, any_slow] = meet(forecast_seconds_ < quick_forecast_seconds,
                                            forecast_seconds_ >= quick_forecast_seconds);
    if (!dynamic_) return false;
    if (options_.time_limit < infinity) return true;
    // With a task for each member there is nothing to balance, and one all-to-all moves the least.
    if (ensemble_forecast.ensemble->stored() <= parking_.active_tasks()) return false;
    return options_.kind == ScheduleOptions::Kind::dynamic || (any_slow && !any_quick);
  }

  /// One all-to-all gives each task a member, and another takes back those that are sound.
  Coroutine in_rounds(const EnsembleForecast& ensemble_forecast, MemberForecast& member_forecast,
                      std::vector<ForecastFailure>& failures) {
    Model& model = *context_.model;
    std::vector<Index> columns(ensemble_forecast.ensemble->stored());
    std::iota(columns.begin(), columns.end(), 0);
    MemberQueue queue(columns, policy_.rules(ensemble_forecast), parking_, voice_);
    Assignment round(split_.tasks);
    while (!queue.waiting.empty()) {
      for (Index task = 0; task < split_.tasks; ++task)
        round[task] = parking_.is_active(task) ? queue.take_for(task) : -1;
      model.load(ensemble_forecast.ensemble->values, round, model.fields);
      if (ensemble_forecast.increments != nullptr)
        model.load(*ensemble_forecast.increments, round, member_forecast.increments());
      model.failure.reset();
      const Index column = model.assigned(round);
      if (column >= 0)
        co_await member_forecast.travel(policy_.member_in(ensemble_forecast, column));
      strike_failures(round, queue);
      model.store(ensemble_forecast.ensemble->values, round, model.fields);
      if (ensemble_forecast.model_side != nullptr) ensemble_forecast.model_side->collect(round);
    }
    failures = std::move(queue.failures);
  }

  void strike_failures(Assignment& round, MemberQueue& queue) {
    const auto scope = context_.timers.measure(Phase::forecast);
    const std::optional<Error>& failure = context_.model->failure;
    if (!meet(failure.has_value(), false)[0]) return;
    const bool speaks = failure && split_.task_comm.is_root();
    const std::vector<Index> kinds = context_.world.gather_one(speaks ? Index(failure->kind()) : 0);
    const std::vector<std::string> messages =
        context_.world.gather_texts({speaks ? failure->what() : ""});
    for (Index task = 0; task < split_.tasks; ++task) {
      const int rank = split_.world_rank(task, 0);
      if (kinds[rank] == 0) continue;
      queue.note_failure(std::exchange(round[task], -1), task,
                         Error(Error::Kind(kinds[rank]), messages[rank]));
    }
  }

  const Context& context_;
  CycleState& cycle_;
  PendingRequests& requests_;
  const TaskSplit& split_;
  bool is_dispatch_server_;
  Log voice_;  // the dispatch server's, which speaks while the model has the main thread
  Parking parking_;
  FailurePolicy policy_;
  ScheduleOptions options_;
  std::optional<DynamicSchedule> dynamic_;
  double forecast_seconds_ = absent;  // this task's mean in the last ensemble forecast
};

}  // namespace

std::unique_ptr<Scheduler> make_scheduler(const Context& context, CycleState& cycle,
                                          PendingRequests& requests) {
  return std::make_unique<ChoosingScheduler>(context, cycle, requests);
}

}  // namespace kalmia
