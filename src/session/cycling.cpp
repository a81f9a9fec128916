#include "session/cycling.hpp"

#include "config/clock.hpp"
#include "core/text.hpp"
#include "diagnostics/observation_feedback.hpp"
#include "io/observation_files.hpp"
#include "io/output_folder.hpp"
#include "methods/initial_ensemble.hpp"
#include "parallel/environment.hpp"
#include "parallel/members.hpp"
#include "restart/checkpoints.hpp"
#include "restart/heartbeat.hpp"
#include "scheduling/failure_policy.hpp"
#include "scheduling/scheduler.hpp"
#include "session/assimilation.hpp"
#include "session/coupling_check.hpp"

namespace kalmia {
namespace {

void allocate_ensemble(const Context& context, CycleState& cycle, Index members) {
  const bool has_truth = context.settings.flag("twin.enabled");
  const double bytes = double(sizeof(double)) * double(context.model->layout->rows()) *
                       double(members + (has_truth ? 1 : 0));
  require_memory(context.world, context.settings, bytes, "the ensemble");
  context.world.agree(
      [&] { cycle.ensemble = Ensemble(context.model->layout, members, has_truth); });
}

ObservationSet arrivals(const Context& context, CycleState& cycle, ObservationQueue& queue) {
  const auto scope = context.timers.measure(Phase::observe);
  cycle.observations = {cycle.observations.types};  // so that two windows' are never held at once
  context.world.agree([&] {
    if (context.callbacks.window) context.callbacks.window(cycle.window);
    if (queue.error) throw Error(*queue.error);
  });
  ObservationSet arrived =
      queue.take_until(context.world, context.clock.just_after(cycle.window.end));
  const double opening = context.clock.just_after(cycle.window.start);
  for (Record& record : arrived.records) {
    if (record.is_active() && record.time <= opening) record.status = Status::outside_window;
  }
  return arrived;
}

ObservationSet leftovers(const Context& context, CycleState& cycle, ObservationQueue& queue) {
  ObservationSet late = queue.take_until(context.world, infinity);
  for (Record& record : late.records) {
    if (record.is_active()) record.status = Status::outside_window;
  }
  cycle.observations = {late.types};
  return late;
}

void hand_over_mean(const Context& context, CycleState& cycle) {
  const Ensemble& ensemble = cycle.ensemble;
  Matrix mean(ensemble.values.rows(), 1);
  std::ranges::copy(means_of(ensemble), mean.data());
  for (Index row = 0; row < mean.rows(); ++row) {
    if (context.layout->is_missing[row] != 0) mean(row, 0) = ensemble.values(row, 0);
  }
  context.model->load(mean, Assignment(context.model->split.tasks, 0), context.model->fields);
  const Window& last = cycle.window;
  context.world.agree([&] { context.model->after_load({0, last.cycle, last.end, last.end}); });
}

}  // namespace

Coroutine run_cycles(const Context& context, CycleState& cycle, ObservationQueue& queue,
                     PendingRequests& requests, Index members) {
  read_duration(context.settings, "time.interval");  // to check it
  if (context.settings.flag("check.coupling")) {
    std::vector<std::string> findings;
    co_await find_coupling_mistakes(context, members, findings);
    if (!findings.empty()) reject("the coupling check failed: {}", join(findings, "\n"));
    context.log.say("the coupling check found no mistake");
  }
  allocate_ensemble(context, cycle, members);
  const std::unique_ptr<Scheduler> scheduler = make_scheduler(context, cycle, requests);
  Assimilation assimilation(context, cycle, scheduler.get());
  ObservationFeedback feedback(context, cycle);
  {
    const auto scope = context.timers.measure(Phase::read);
    queue.add_files(context.world,
                    read_observations(context.world, context.settings,
                                      {.layout = context.layout.get(),
                                       .operator_grids = &context.callbacks.operator_grids},
                                      context.log));
  }
  std::optional<OutputFolder> folder;
  if (context.output) folder.emplace(context.world, *context.output);
  Checkpoints checkpoints(context, cycle, queue, feedback, assimilation.restartable_parts());
  Heartbeat heartbeat(
      context.world.is_root(),
      double(sizeof(double)) * double(context.layout->global_size()) * double(members));
  queue.is_running = true;
  const bool is_resumed = checkpoints.resume();
  if (!is_resumed) {
    const double start = context.clock.start;
    context.world.agree([&] { context.model->before_take({0, 0, start, start}); });
    co_await make_initial_ensemble(context, cycle, *scheduler);
    checkpoints.start_afresh();
  }
  assimilation.recorder.start(is_resumed);
  // A finished run that is resumed keeps its results.
  if (folder && (cycle.window.cycle == 0 || cycle.window.cycle < context.clock.cycles))
    folder->clear(context.settings, context.log);

  while (cycle.window.cycle < context.clock.cycles) {
    checkpoints.before_cycle();
    cycle.window = context.clock.window_of(cycle.window.cycle + 1);
    assimilation.open(arrivals(context, cycle, queue));
    try {
      co_await assimilation.forecast();
      co_await assimilation.analyse();
    } catch (const LostMember& loss) {
      checkpoints.stop(loss);
    }
    feedback.add(cycle.observations, queue.file_records());
    feedback.summarize();
    checkpoints.after_cycle(std::exchange(requests.checkpoint, false));
    heartbeat.after_cycle(cycle.window.cycle);
  }
  heartbeat.before_output();
  checkpoints.finish();

  if (folder) folder->require_still_held();
  feedback.add(leftovers(context, cycle, queue), queue.file_records());
  feedback.finish();
  assimilation.write_results();
  if (folder) record_results(context.settings, *folder);
  assimilation.recorder.finish();
  hand_over_mean(context, cycle);  // last, so that a callback that fails loses no output
}

}  // namespace kalmia
