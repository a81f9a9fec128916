#include "cycle/methods/ensemble_method.hpp"

#include "cycle/observer.hpp"
#include "filters/anomalies.hpp"

namespace kalmia {

EnsembleMethod::EnsembleMethod(Run& run)
    : Method(run),
      filter_(run.callbacks.analysis ? nullptr
                                     : make_filter(run, run.settings.text("filter.method"))),
      prior_inflation_(run.settings.number("inflation.prior")),
      posterior_inflation_(run.settings.number("inflation.posterior")),
      rotates_(run.settings.flag("filter.rotate") && !run.settings.flag("update.incremental")) {}

void EnsembleMethod::update(std::span<Ensemble* const> targets) {
  if (!filter_) return run_.call(run_.callbacks.analysis, "analysis", run_.ensemble);
  const AnalysisStep step{
      run_.random("perturbed observations"),
      run_.model ? run_.window.end : run_.settings.number_or("time.analysis", absent), run_.threads,
      &run_.timers, run_.local_counts.columns() > 0 ? &run_.local_counts : nullptr};
  filter_->analyse(targets, run_.observations, step);
}

Routine EnsembleMethod::analyse() {
  Ensemble& state = run_.ensemble;
  inflate(state, prior_inflation_, run_.threads);
  inflate(run_.observations, state.members, prior_inflation_);

  std::vector<Ensemble*> targets{&state};
  std::optional<Ensemble> predictions =
      filter_ ? run_.observer->unrepeatable_predictions() : std::nullopt;
  if (predictions) targets.push_back(&*predictions);
  update(targets);

  for (Ensemble* target : targets) inflate(*target, posterior_inflation_, run_.threads);
  if (rotates_)
    transform_anomalies(state, random_rotation(state.members, run_.random("rotation")),
                        run_.threads);
  if (predictions) run_.observer->take_posterior(*predictions);
  co_return;
}

}  // namespace kalmia
