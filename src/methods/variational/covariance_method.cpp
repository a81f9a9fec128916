#include "methods/variational/covariance_method.hpp"

#include "config/options.hpp"
#include "coupling/view_state.hpp"
#include "filters/anomalies.hpp"
#include "io/run_outputs.hpp"
#include "io/state_file.hpp"
#include "methods/filter_choice.hpp"
#include "methods/observation_operator.hpp"

namespace kalmia {

CovarianceMethod::CovarianceMethod(const MethodSetup& setup)
    : Method(setup),
      name_(context_.settings.describe("filter.method")),
      background_(context_, cycle_) {
  require_linear_operators(context_, name_);
  if (context_.model && cycle_.ensemble.members > 1)
    anomaly_filter_ = make_filter(context_, cycle_,
                                  method_named(has_radius(context_.settings) ? "letkf" : "etkf"));
}

Vector CovarianceMethod::background_variances() {
  if (background_.is_users()) {
    reject("{} needs the variances of the background, which set_covariance does not give",
           context_.settings.describe("quality.outlier_background"));
  }
  background_.update();
  return variances_of(background_.terms(), context_.layout->rows());
}

// Interpolated deviations: exact at a grid point, and a little too large between points.
bool CovarianceMethod::tests_outliers_by_background() const {
  return context_.settings.flag("quality.outlier_background");
}

Coroutine CovarianceMethod::background_spreads(std::vector<double>& spreads) {
  Vector deviations = background_variances();
  for (double& value : deviations.values()) value = std::sqrt(std::max(value, 0.));
  const Matrix interpolated = operator_.bound_change(deviations);
  spreads.assign(interpolated.values().begin(), interpolated.values().end());
  co_return;
}

Coroutine CovarianceMethod::forecast() {
  co_await background_.prepare(*setup_.scheduler);
  open_window();
  co_await Method::forecast();
}

Vector CovarianceMethod::state() const {
  Vector values(context_.layout->rows(), 1);
  std::ranges::copy(cycle_.ensemble.values.column(0), values.data());
  return values;
}

Vector CovarianceMethod::mean_state() const {
  Vector mean = state();
  take_mean(cycle_.ensemble, mean);
  return mean;
}

LinearisedObservations CovarianceMethod::observations_about_mean() {
  LinearisedObservations linearised(setup_, observations(true));
  if (!linearised.is_interpolation()) linearised.predict(mean_state());
  return linearised;
}

void CovarianceMethod::set_state(const Vector& values) {
  std::ranges::copy(values.values(), cycle_.ensemble.values.data());
  require_finite(cycle_.ensemble, "the analysis");
}

bool CovarianceMethod::state_equals(const Vector& earlier) const {
  bool differs = false;
  for (Index row = 0; row < earlier.rows(); ++row)
    differs |=
        context_.layout->is_missing[row] == 0 && earlier(row, 0) != cycle_.ensemble.values(row, 0);
  return !context_.world.any(differs);
}

void CovarianceMethod::require_unchanged(const Vector& forecast) const {
  if (!context_.callbacks.before || state_equals(forecast)) return;
  reject(
      "{} runs the model through the window again, and would lose what the before_analysis "
      "callback changed. Change the state in after_analysis instead.",
      name_);
}

ScaledObservations CovarianceMethod::observations(bool are_direct) {
  const Layout& layout = *context_.layout;
  const Interpolation& interpolation = operator_.interpolation();
  Matrix analysed_weight(1, cycle_.observations.size());
  if (are_direct) {
    Vector is_analysed(layout.rows(), 1);
    for (const Range rows : layout.analysed_rows())
      std::fill_n(&is_analysed(rows.begin, 0), rows.size(), 1.);
    analysed_weight = operator_.bound_change(is_analysed);
  }
  context_.world.agree([&] {
    for (Index i = 0; i < cycle_.observations.size(); ++i) {
      Record& record = cycle_.observations.records[i];
      if (record.status != Status::used || operator_.has_operator(i)) continue;
      if (!interpolation.covers(i)) {
        reject(
            "{} needs the adjoint of the observation operator, but observation {} of type '{}' has "
            "only its file's predictions. Turn use_predictions off, or use an ensemble filter.",
            name_, record.id, cycle_.observations.types[record.type].name);
      }
      if (are_direct && analysed_weight(0, i) == 0) record.status = Status::out_of_reach;
    }
  });
  return operator_.linear();
}

void CovarianceMethod::add_increment(const Vector& increment) {
  Ensemble& ensemble = cycle_.ensemble;
  Vector shift = increment;
  if (anomaly_filter_) {
    add_scaled(shift, 1, analysed_mean(ensemble));
    const double prior_inflation = context_.settings.number("inflation.prior");
    inflate(ensemble, prior_inflation, context_.threads);
    ObservationSet observations = cycle_.observations;  // the filter has no say in their status
    inflate(observations, ensemble.members, prior_inflation);
    const std::array targets{&ensemble};
    anomaly_filter_->analyse(targets, observations,
                             {context_.random(cycle_.window, "perturbed observations"),
                              cycle_.window.end, context_.threads, &context_.timers});
    inflate(ensemble, context_.settings.number("inflation.posterior"), context_.threads);
    add_scaled(shift, -1, analysed_mean(ensemble));
  }
  for (Index member = 0; member < ensemble.members; ++member)
    add_scaled(ensemble.values.column(member), 1, shift);
  require_finite(ensemble, "the analysis");
}

void CovarianceMethod::write_error(const Vector& variances, const Vector& reduction) const {
  if (!context_.output || (context_.model && cycle_.window.cycle < context_.clock.cycles)) return;
  const auto scope = context_.timers.measure(Phase::write);
  Vector deviations = variances;
  for (double& value : deviations.values()) value = std::sqrt(std::max(value, 0.));
  std::vector<StateQuantity> quantities;
  if (variances.columns() > 0)
    quantities.push_back({"sd", "standard deviation of the analysis error", &deviations});
  if (reduction.columns() > 0)
    quantities.push_back({"variance_reduction", "background less analysis variance", &reduction});
  write_state_file(*context_.output / analysis_error_file_name, *context_.layout, quantities);
}

}  // namespace kalmia
