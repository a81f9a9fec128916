#include "methods/forecast_inflation.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "filters/inflation/probit_inflation.hpp"
#include "filters/inflation/relaxation.hpp"
#include "linalg/moments.hpp"
#include "methods/extra_members.hpp"
#include "methods/inflation_file.hpp"
#include "methods/observation_operator.hpp"

namespace kalmia {

ForecastInflation::ForecastInflation(const MethodSetup& setup)
    : setup_(setup), is_bayesian_(InflationOptions(setup.context.settings).is_bayesian()) {
  const Settings& settings = setup.context.settings;
  if (has_probit_regression(setup.context)) marginals_ = read_marginals(setup.context);
  if (marginals_) fixed_factor_ = settings.number("inflation.prior");
  if (!is_bayesian_) return;
  damping_ = settings.number("inflation.damping");
  first_estimates_ = read_inflation(setup.context, settings.number("inflation.initial"),
                                    settings.number("inflation.initial_sd"), true);
}

Matrix& ForecastInflation::estimates() {
  Ensemble first = std::exchange(first_estimates_, {});
  return setup_.cycle.restart.ensembles.try_emplace(bayesian_inflation_name, std::move(first))
      .first->second.values;
}

Coroutine ForecastInflation::apply() {
  if (!is_bayesian_ && fixed_factor_ == 1) co_return;
  Ensemble& state = setup_.cycle.ensemble;
  std::vector<double> factors(state.values.rows(), fixed_factor_);
  if (is_bayesian_) {
    const std::span<double> lambda = estimates().column(0);
    for (std::size_t row = 0; row < factors.size(); ++row) {
      lambda[row] = 1 + damping_ * (lambda[row] - 1);
      factors[row] *= std::sqrt(lambda[row]);
    }
  }
  Matrix before;
  Matrix after;
  if (setup_.observation_operator.is_4d()) co_await predict_unchanged(setup_, state, before);
  if (marginals_) {
    inflate_probits_of_rows(state, factors, *marginals_, setup_.context.threads);
  } else {
    inflate_rows(state, factors, setup_.context.threads);
  }
  co_await predict_unchanged(setup_, state, after);
  follow_state(before, after);
}

/// A prediction at an earlier time widens as much as that at the window's end does.
void ForecastInflation::follow_state(const Matrix& before, const Matrix& after) {
  ObservationSet& observations = setup_.cycle.observations;
  const Index members = setup_.cycle.ensemble.members;
  const auto variance = [](std::span<const double> y) { return variance_of(y, mean_of(y)); };
  bool has_given = false;
  for (Index i = 0; i < observations.size(); ++i) {
    Record& record = observations.records[i];
    has_given = has_given || (record.is_active() && record.has_given_prediction);
    if (!record.is_active() || record.has_given_prediction) continue;
    const std::span<double> y = observations.predicted.column(i).first(members);
    if (setup_.observation_operator.stop_of(i) == setup_.cycle.window.end) {
      std::ranges::copy(after.column(i), y.begin());
    } else if (variance(before.column(i)) > 0) {
      const double factor = std::sqrt(variance(after.column(i)) / variance(before.column(i)));
      const double mean = mean_of(y);
      for (double& value : y) value = mean + factor * (value - mean);
    }
    const auto [mean, spread] = observations.moments(i, members);
    record.prior_mean = mean;
    record.prior_spread = spread;
    if (!std::isfinite(mean + spread)) record.status = Status::bad_prediction;
  }
  if (!setup_.context.world.any(has_given)) return;
  setup_.context.log.warn(
      "this prior inflation acts on the state before the operator, so the predictions that come "
      "from a file are not inflated. Compute them from the inflated members.");
}

void ForecastInflation::summarize() {
  if (!is_bayesian_) return;
  std::vector<double> factors;
  for (const double lambda : estimates().column(0)) factors.push_back(std::sqrt(lambda));
  summarize_inflation(setup_.context, setup_.cycle, factors);
}

void ForecastInflation::write(const std::filesystem::path& directory) const {
  const auto& kept = setup_.cycle.restart.ensembles;
  if (is_bayesian_ && kept.contains(bayesian_inflation_name))
    write_inflation(kept.at(bayesian_inflation_name), directory);
}

FactorRange range_of_factors(const Layout& layout, std::span<const double> factors) {
  std::array<ExactSum, 2> sum_and_count;
  double most = 0;
  for (const Range rows : layout.analysed_rows()) {
    for (Index row = rows.begin; row < rows.end; ++row) {
      sum_and_count[0] += factors[row];
      most = std::max(most, factors[row]);
    }
    sum_and_count[1] += double(rows.size());
  }
  layout.comm.reduce(sum_and_count);
  return {sum_and_count[0].value() / sum_and_count[1].value(), layout.comm.max(most)};
}

void summarize_inflation(const Context& context, CycleState& cycle,
                         std::span<const double> factors) {
  const auto [mean, most] = range_of_factors(*context.layout, factors);
  cycle.summary[{"inflation", "mean"}] = mean;
  cycle.summary[{"inflation", "most"}] = most;
}

}  // namespace kalmia
