#include "session/assimilation.hpp"

#include "coupling/observation_operator.hpp"
#include "methods/choices.hpp"
#include "methods/iau.hpp"

namespace kalmia {

Assimilation::Assimilation(Run& run)
    : recorder(run), run_(run), bounds_(read_bounds(run)), uses_iau_(uses_iau(run)) {
  run.directories = make_directories(run.layout());
  run.observer = std::make_unique<ObservationOperator>(run);
  require_ensemble_for_settings(run);
  method_ = make_method(run);
}

void Assimilation::open(ObservationSet arrived) {
  const double start = wall_seconds();
  run_.observer->open(std::move(arrived));
  recorder.add_analysis_seconds(wall_seconds() - start);
}

void Assimilation::keep_bounds() {
  for (const Bounds& bounds : bounds_) {
    recorder.count({"clamped", run_.layout().fields[bounds.field].name},
                   run_.world.sum(clamp(run_.ensemble, bounds)));
  }
}

Coroutine Assimilation::analyse() {
  const double start = wall_seconds() - run_.timers.seconds(Phase::forecast);
  const auto scope = run_.timers.measure(Phase::update);
  run_.observer->compare(run_.ensemble);
  if (uses_iau_) keep_background(run_);
  if (run_.callbacks.before) {
    const Matrix earlier = run_.observer->interpolate(run_.ensemble);
    run_.call(run_.callbacks.before, "before_analysis", run_.ensemble);
    run_.observer->follow_change(earlier, run_.ensemble);
  }
  recorder.before_analysis();
  co_await method_->analyse();
  keep_bounds();
  run_.call(run_.callbacks.after, "after_analysis", run_.ensemble);
  recorder.add_analysis_seconds(wall_seconds() - run_.timers.seconds(Phase::forecast) - start);
  run_.observer->compare_posterior(run_.ensemble);
  recorder.after_analysis();
}

}  // namespace kalmia
