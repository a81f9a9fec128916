#include "session/cycling.hpp"

#include "config/clock.hpp"
#include "core/files.hpp"
#include "diagnostics/observation_feedback.hpp"
#include "io/observation_files.hpp"
#include "methods/initial_ensemble.hpp"
#include "parallel/environment.hpp"
#include "parallel/members.hpp"
#include "restart/checkpoints.hpp"
#include "restart/heartbeat.hpp"
#include "scheduling/failure_policy.hpp"
#include "scheduling/scheduler.hpp"
#include "session/assimilation.hpp"

namespace kalmia {
namespace {

void allocate_ensemble(Run& run, Index members) {
  const bool has_truth = run.settings.flag("twin.enabled");
  const double bytes = double(sizeof(double)) * double(run.model->layout->rows()) *
                       double(members + (has_truth ? 1 : 0));
  require_memory(run.world, run.settings, bytes, "the ensemble");
  run.world.agree([&] { run.ensemble = Ensemble(run.model->layout, members, has_truth); });
}

ObservationSet arrivals(Run& run, ObservationQueue& queue) {
  const auto scope = run.timers.measure(Phase::observe);
  run.world.agree([&] {
    if (run.callbacks.window) run.callbacks.window(run.window);
    if (queue.error) throw Error(*queue.error);
  });
  ObservationSet arrived = queue.take_until(run.world, just_after(run.window.end, run.settings));
  const double opening = just_after(run.window.start, run.settings);
  for (Record& record : arrived.records) {
    if (record.is_active() && record.time <= opening) record.status = Status::outside_window;
  }
  return arrived;
}

ObservationSet leftovers(Run& run, ObservationQueue& queue) {
  ObservationSet late = queue.take_until(run.world, infinity);
  for (Record& record : late.records) {
    if (record.is_active()) record.status = Status::outside_window;
  }
  run.observations = {late.types};
  return late;
}

void hand_over_mean(Run& run) {
  const Ensemble& ensemble = run.ensemble;
  Matrix mean(ensemble.values.rows(), 1);
  std::ranges::copy(means_of(ensemble), mean.data());
  for (Index row = 0; row < mean.rows(); ++row) {
    if (run.layout().is_missing[row] != 0) mean(row, 0) = ensemble.values(row, 0);
  }
  run.model->load(mean, Assignment(run.model->split.tasks, 0), run.model->fields);
}

}  // namespace

Coroutine run_cycles(Run& run, ObservationQueue& queue, Index members) {
  read_duration(run.settings, "time.interval");  // to check it
  allocate_ensemble(run, members);
  run.scheduler = make_scheduler(run);
  if (run.settings.has("output.directory")) run.output = run.settings.path("output.directory");
  Assimilation assimilation(run);
  ObservationFeedback feedback(run);
  {
    const auto scope = run.timers.measure(Phase::read);
    queue.add_files(run.world, read_observations(run.world, run.settings, {}, run.log));
  }
  if (run.output) run.world.on_root([&] { make_output_directory(*run.output); });
  Checkpoints checkpoints(run, queue, feedback);
  Heartbeat heartbeat(
      run.world.is_root(),
      double(sizeof(double)) * double(run.layout().global_size()) * double(members));
  queue.is_running = true;
  if (!checkpoints.resume()) {
    co_await make_initial_ensemble(run);
    checkpoints.start_afresh();
  }

  while (run.window.cycle < run.cycles()) {
    checkpoints.before_cycle();
    run.window = run.window_of(run.window.cycle + 1);
    assimilation.open(arrivals(run, queue));
    try {
      co_await assimilation.forecast();
      run.scheduler->drop_lost_members();
      co_await assimilation.analyse();
      run.scheduler->drop_lost_members();
    } catch (const LostMember& loss) {
      checkpoints.stop(loss);
    }
    feedback.add(run.observations, queue.file_records());
    feedback.summarize();
    checkpoints.after_cycle();
    heartbeat.after_cycle(run.window.cycle);
  }
  heartbeat.before_output();
  checkpoints.finish();

  hand_over_mean(run);
  feedback.add(leftovers(run, queue), queue.file_records());
  feedback.finish();
  assimilation.recorder.finish();
}

}  // namespace kalmia
