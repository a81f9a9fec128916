#include "methods/iau.hpp"

#include <cmath>

#include "parallel/members.hpp"

namespace kalmia {
namespace {

constexpr const char* background_name = "incremental:background";

}  // namespace

void keep_background(CycleState& cycle) {
  if (cycle.restart.ensembles.contains(background_name))
    fail("internal error: the forecast did not take the last analysis's increments");
  cycle.restart.ensembles[background_name] = copy_of(cycle.ensemble);
}

void spread_increments(const Context& context, CycleState& cycle,
                       EnsembleForecast& ensemble_forecast, Matrix& increments) {
  auto kept = cycle.restart.ensembles.extract(background_name);
  if (kept.empty()) return;
  Matrix& values = cycle.ensemble.values;
  increments = std::exchange(values, std::move(kept.mapped().values));
  const auto& is_missing = context.layout->is_missing;
  for (Index column = 0; column < values.columns(); ++column) {
    for (Index row = 0; row < values.rows(); ++row) {
      double& increment = increments(row, column);
      increment = is_missing[row] != 0 ? 0 : increment - values(row, column);
    }
  }
  const double step = context.clock.step.value_or(absent);
  const Index steps =
      std::llround((ensemble_forecast.window.end - ensemble_forecast.window.start) / step);
  for (Index k = 0; k < steps; ++k)
    ensemble_forecast.increment_times.push_back(ensemble_forecast.window.start + double(k) * step);
  ensemble_forecast.increments = &increments;
}

}  // namespace kalmia
