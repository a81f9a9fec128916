#include "methods/rerun.hpp"

#include <algorithm>
#include <iterator>
#include <utility>

#include "methods/observation_operator.hpp"
#include "parallel/members.hpp"
#include "scheduling/scheduler.hpp"

namespace kalmia {

Rerun::Rerun(const MethodSetup& setup) : setup_(setup), bounds_(read_bounds(setup.context)) {}

void Rerun::keep_forecast() { forecast_ = copy_of(setup_.cycle.ensemble); }

Coroutine Rerun::from(Ensemble& start, Index first_cycle, Ensemble* next_start) {
  Ensemble& state = setup_.cycle.ensemble;
  const Window window = setup_.cycle.window;
  // A stochastic model must not get a second truth.
  std::vector<double> truth_values;
  if (state.has_truth)
    std::ranges::copy(state.values.column(state.members), std::back_inserter(truth_values));
  if (forecast_) {
    std::ranges::transform(state.values.values(), forecast_->values.values(),
                           forecast_->values.data(), std::minus());
    changes_ = std::exchange(forecast_, std::nullopt);
  }
  state = std::exchange(start, {});
  for (const Bounds& bounds : bounds_) clamp(state, bounds);
  for (Index cycle = first_cycle; cycle <= window.cycle; ++cycle) {
    const bool is_last = cycle == window.cycle;
    const EnsembleForecast trip{is_last ? window : setup_.context.clock.window_of(cycle), &state,
                                is_last ? setup_.observation_operator.model_side() : nullptr};
    co_await setup_.scheduler->advance(trip);
    if (cycle == first_cycle && next_start != nullptr) *next_start = copy_of(state);
  }
  if (state.has_truth) std::ranges::copy(truth_values, state.values.column(state.members).begin());
  setup_.observation_operator.predict_after_second_forecast();
  for (Index m = 0; changes_ && m < state.members; ++m) {
    for (Index row = 0; row < state.values.rows(); ++row) {
      if (state.layout->is_missing[row] == 0) state.values(row, m) += changes_->values(row, m);
    }
  }
}

void Rerun::take_as_posterior() {
  ObservationOperator& observer = setup_.observation_operator;
  if (const auto predictions = observer.unrepeatable_predictions())
    observer.take_posterior(*predictions);
}

void Rerun::forget() { changes_.reset(); }

void Rerun::require_operators(const std::string& key) const {
  const ObservationSet& observations = setup_.cycle.observations;
  setup_.context.world.agree([&] {
    for (const Record& record : observations.records) {
      if (record.status != Status::used || !record.has_given_prediction) continue;
      reject(
          "{} predicts the observations after each new forecast, but those of type '{}' come with "
          "their predictions. Give them an operator.",
          setup_.context.settings.describe(key), observations.types[record.type].name);
    }
  });
}

}  // namespace kalmia
