#include "cycle/model/scheduler.hpp"

#include <numeric>

#include "cycle/model/dynamic_schedule.hpp"

namespace kalmia {
namespace {

/// Below this, a member's messages under a dynamic schedule would cost more than they save.
constexpr double quick_forecast_seconds = 0.02;

std::optional<std::filesystem::path> control_file(const Settings& settings, bool is_reader) {
  if (!settings.has("parallel.control_file")) return std::nullopt;
  const std::filesystem::path path = settings.path("parallel.control_file");
  return is_reader ? std::optional(path) : std::nullopt;
}

/// Runs each leg in rounds, or hands it to the dynamic schedule.
class ChoosingScheduler final : public Scheduler {
 public:
  explicit ChoosingScheduler(Run& run)
      : run_(run),
        split_(run.model->split),
        is_desk_(run.world.rank() == DynamicSchedule::desk_rank(split_)),
        voice_(is_desk_, run.settings.flag("output.quiet")),
        parking_(split_.tasks, control_file(run.settings, is_desk_), voice_),
        losses_(run),
        schedule_(run.settings.text("parallel.schedule")),
        time_limit_(run.settings.number_or("failure.time_limit", infinity)) {
    const bool has_limit = time_limit_ < infinity;
    if (schedule_ == "static" && has_limit) {
      reject("{} needs a dynamic schedule, but {}", run.settings.describe("failure.time_limit"),
             run.settings.describe("parallel.schedule"));
    }
    if (schedule_ == "static" || (split_.tasks == 1 && !has_limit)) return;
    if (DynamicSchedule::is_possible(split_)) {
      dynamic_.emplace(run, parking_, losses_, voice_, time_limit_);
    } else if (schedule_ == "dynamic" || has_limit) {
      run.log.warn(
          "the schedule is static, with no time limit, because MPI was not started with "
          "MPI_THREAD_MULTIPLE. Ask MPI_Init_thread for that, or set parallel.filter_ranks.");
    }
  }

  Routine advance(const Leg& leg) override {
    const auto scope = run_.timers.measure(Phase::exchange);
    Passage passage(*run_.model, leg, run_.timers);
    std::vector<Mishap> mishaps;
    if (open_leg(leg)) {
      ++std::get<Index>(run_.summary.try_emplace({"dynamic_forecasts"}, Index{0}).first->second);
      co_await dynamic_->advance(leg, passage, mishaps);
    } else {
      co_await in_rounds(leg, passage, mishaps);
    }
    forecast_seconds_ = passage.mean_seconds();
    losses_.settle(leg, mishaps);
  }

  void drop_lost_members() override { losses_.drop_lost(); }

 private:
  /// Whether each of two things holds on any rank. On the way, all ranks learn of new parking.
  std::array<bool, 2> meet(bool first, bool second) {
    std::vector<ParkingWish> wishes = take_wishes(run_);
    for (const ParkingWish& wish : parking_.poll()) wishes.push_back(wish);
    std::array<int, 3> votes{first, second, !wishes.empty()};
    if (run_.world.size() > 1) {
      MPI_Request request = MPI_REQUEST_NULL;
      MPI_Iallreduce(MPI_IN_PLACE, votes.data(), 3, MPI_INT, MPI_MAX, run_.world.handle(),
                     &request);
      ++run_.world.traffic().collectives;
      if (split_.is_model() && !parking_.is_active(split_.task)) doze_until_done(request);
      wait_all({&request, 1});
    }
    if (votes[2] != 0) parking_.apply(run_.world.gather(wishes));
    return {votes[0] != 0, votes[1] != 0};
  }

  /// Returns whether the leg's schedule is dynamic.
  bool open_leg(const Leg& leg) {
    const auto [any_quick, any_slow] = meet(forecast_seconds_ < quick_forecast_seconds,
                                            forecast_seconds_ >= quick_forecast_seconds);
    if (!dynamic_) return false;
    if (time_limit_ < infinity) return true;
    // With a task for each member there is nothing to balance, and one all-to-all moves the least.
    if (leg.ensemble->stored() <= parking_.active_tasks()) return false;
    return schedule_ == "dynamic" || (any_slow && !any_quick);
  }

  /// One all-to-all gives each task a member, and another takes back those that are sound.
  Routine in_rounds(const Leg& leg, Passage& passage, std::vector<Mishap>& mishaps) {
    Model& model = *run_.model;
    std::vector<Index> columns(leg.ensemble->stored());
    std::iota(columns.begin(), columns.end(), 0);
    Backlog backlog(columns, losses_.rules(leg), parking_, voice_);
    Assignment round(split_.tasks);
    while (!backlog.waiting.empty()) {
      for (Index task = 0; task < split_.tasks; ++task)
        round[task] = parking_.is_active(task) ? backlog.take_for(task) : -1;
      model.load(leg.ensemble->values, round, model.fields);
      if (leg.increments != nullptr) model.load(*leg.increments, round, passage.increments());
      model.failure.reset();
      const Index column = model.assigned(round);
      if (column >= 0) co_await passage.travel(losses_.member_in(leg, column));
      strike_failures(round, backlog);
      model.store(leg.ensemble->values, round, model.fields);
      if (leg.sampler != nullptr) leg.sampler->collect(round);
    }
    mishaps = std::move(backlog.mishaps);
  }

  void strike_failures(Assignment& round, Backlog& backlog) {
    const auto scope = run_.timers.measure(Phase::forecast);
    const std::optional<Error>& failure = run_.model->failure;
    if (!meet(failure.has_value(), false)[0]) return;
    const bool speaks = failure && split_.task_comm.is_root();
    const std::vector<Index> kinds = run_.world.gather_one(speaks ? Index(failure->kind()) : 0);
    const std::vector<std::string> messages =
        run_.world.gather_texts({speaks ? failure->what() : ""});
    for (Index task = 0; task < split_.tasks; ++task) {
      const int rank = split_.world_rank(task, 0);
      if (kinds[rank] == 0) continue;
      backlog.note_failure(std::exchange(round[task], -1), task,
                           Error(Error::Kind(kinds[rank]), messages[rank]));
    }
  }

  Run& run_;
  const TaskSplit& split_;
  bool is_desk_;
  Log voice_;  // the desk's, which speaks while the model has the main thread
  Parking parking_;
  Losses losses_;
  std::string schedule_;
  double time_limit_;
  std::optional<DynamicSchedule> dynamic_;
  double forecast_seconds_ = absent;  // this task's mean in the last leg
};

}  // namespace

std::unique_ptr<Scheduler> make_scheduler(Run& run) {
  return std::make_unique<ChoosingScheduler>(run);
}

}  // namespace kalmia
