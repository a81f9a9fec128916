#include "methods/iau.hpp"

#include <cmath>

#include "parallel/members.hpp"

namespace kalmia {
namespace {

constexpr const char* background_name = "incremental:background";

}  // namespace

bool uses_iau(const Run& run) {
  const Settings& settings = run.settings;
  if (!settings.flag("update.incremental")) return false;
  const std::string key = settings.describe("update.incremental");
  if (!run.model)
    reject("{} needs a model to feed the increment to, and an analysis of files has none", key);
  if (!settings.has("time.step"))
    reject("{} adds a part of the increment before each model step, so time.step must be set", key);
  if (settings.text("filter.method") == "4dvar") {
    reject("{} cannot go with {}, whose analysis is already a trajectory of the model", key,
           settings.describe("filter.method"));
  }
  return true;
}

void keep_background(Run& run) {
  if (run.store.ensembles.contains(background_name))
    fail("internal error: the forecast did not take the last analysis's increments");
  run.store.ensembles[background_name] = copy_of(run.ensemble);
}

void spread_increments(Run& run, EnsembleForecast& ensemble_forecast, Matrix& increments) {
  auto kept = run.store.ensembles.extract(background_name);
  if (kept.empty()) return;
  Matrix& values = run.ensemble.values;
  increments = std::exchange(values, std::move(kept.mapped().values));
  const auto& is_missing = run.layout().is_missing;
  for (Index column = 0; column < values.columns(); ++column) {
    for (Index row = 0; row < values.rows(); ++row) {
      double& increment = increments(row, column);
      increment = is_missing[row] != 0 ? 0 : increment - values(row, column);
    }
  }
  const double step = run.settings.number("time.step");
  const Index steps =
      std::llround((ensemble_forecast.window.end - ensemble_forecast.window.start) / step);
  for (Index k = 0; k < steps; ++k)
    ensemble_forecast.increment_times.push_back(ensemble_forecast.window.start + double(k) * step);
  ensemble_forecast.increments = &increments;
}

}  // namespace kalmia
