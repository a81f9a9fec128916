#include "methods/variational/covariance_method.hpp"

#include "coupling/observation_operator.hpp"
#include "coupling/view_state.hpp"
#include "filters/anomalies.hpp"
#include "io/run_outputs.hpp"
#include "io/state_file.hpp"
#include "methods/variational/methods.hpp"

namespace kalmia {
namespace {

void require_no_ensemble_callbacks(const Callbacks& callbacks, const std::string& method) {
  for (const auto& [is_set, name] : {std::pair{bool(callbacks.analysis), "set_analysis"},
                                     {bool(callbacks.forward), "set_transform"},
                                     {bool(callbacks.update), "set_update"}}) {
    if (is_set) reject("{} belongs to the ensemble filters, and cannot go with {}", name, method);
  }
}

}  // namespace

bool has_own_covariance(const std::string& method) {
  return method == "psas" || method == "3dvar" || method == "4dvar" || method == "kf";
}

Index members_beside_covariance(const Settings& settings) {
  return settings.text("background.samples") == "forecast" ? settings.integer("ensemble.members")
                                                           : 1;
}

std::unique_ptr<Method> make_covariance_method(Run& run) {
  const std::string name = run.settings.text("filter.method");
  if (name == "psas") return make_psas(run);
  if (name == "3dvar") return make_3dvar(run);
  return name == "4dvar" ? make_4dvar(run) : make_kalman_filter(run);
}

CovarianceMethod::CovarianceMethod(Run& run)
    : Method(run), name_(run.settings.describe("filter.method")), background_(run) {
  require_linear_operators(run, name_);
  require_no_ensemble_callbacks(run.callbacks, name_);
  if (run.model && run.ensemble.members > 1)
    anomaly_filter_ = make_filter(run, run.settings.has("localization.radius") ? "letkf" : "etkf");
}

Coroutine CovarianceMethod::forecast() {
  co_await background_.prepare();
  open_window();
  co_await Method::forecast();
}

Vector CovarianceMethod::state() const {
  Vector values(run_.layout().rows(), 1);
  std::ranges::copy(run_.ensemble.values.column(0), values.data());
  return values;
}

Vector CovarianceMethod::mean_state() const {
  Vector mean = state();
  take_mean(run_.ensemble, mean);
  return mean;
}

LinearisedObservations CovarianceMethod::observations_about_mean() {
  LinearisedObservations linearised(run_, observations(true));
  if (!linearised.is_interpolation()) linearised.linearise(mean_state());
  return linearised;
}

void CovarianceMethod::set_state(const Vector& values) {
  std::ranges::copy(values.values(), run_.ensemble.values.data());
  require_finite(run_.ensemble, "the analysis");
}

bool CovarianceMethod::state_equals(const Vector& earlier) const {
  bool differs = false;
  for (Index row = 0; row < earlier.rows(); ++row)
    differs |=
        run_.layout().is_missing[row] == 0 && earlier(row, 0) != run_.ensemble.values(row, 0);
  return !run_.world.any(differs);
}

void CovarianceMethod::require_unchanged(const Vector& forecast) const {
  if (!run_.callbacks.before || state_equals(forecast)) return;
  reject(
      "{} runs the model through the window again, and would lose what the before_analysis "
      "callback changed. Change the state in after_analysis instead.",
      name_);
}

ScaledObservations CovarianceMethod::observations(bool are_direct) {
  const Layout& layout = run_.layout();
  const Interpolation& interpolation = run_.observer->interpolation();
  Matrix analysed_weight(1, run_.observations.size());
  if (are_direct) {
    Vector is_analysed(layout.rows(), 1);
    for (const Range rows : layout.analysed_rows())
      std::fill_n(&is_analysed(rows.begin, 0), rows.size(), 1.);
    interpolation.apply(is_analysed, analysed_weight);
  }
  run_.world.agree([&] {
    for (Index i = 0; i < run_.observations.size(); ++i) {
      Record& record = run_.observations.records[i];
      if (record.status != Status::used || run_.observer->has_operator(i)) continue;
      if (!interpolation.covers(i)) {
        reject(
            "{} needs the adjoint of the observation operator, but observation {} of type '{}' has "
            "only its file's predictions. Turn use_predictions off, or use an ensemble filter.",
            name_, record.id, run_.observations.types[record.type].name);
      }
      if (are_direct && analysed_weight(0, i) == 0) record.status = Status::out_of_reach;
    }
  });
  return {layout, interpolation, run_.observations};
}

void CovarianceMethod::add_increment(const Vector& increment) {
  Ensemble& ensemble = run_.ensemble;
  Vector shift = increment;
  if (anomaly_filter_) {
    add_scaled(shift, 1, analysed_mean(ensemble));
    const double prior_inflation = run_.settings.number("inflation.prior");
    inflate(ensemble, prior_inflation, run_.threads);
    ObservationSet observations = run_.observations;  // the filter has no say in their status
    inflate(observations, ensemble.members, prior_inflation);
    const std::array targets{&ensemble};
    anomaly_filter_->analyse(
        targets, observations,
        {run_.random("perturbed observations"), run_.window.end, run_.threads, &run_.timers});
    inflate(ensemble, run_.settings.number("inflation.posterior"), run_.threads);
    add_scaled(shift, -1, analysed_mean(ensemble));
  }
  for (Index member = 0; member < ensemble.members; ++member)
    add_scaled(ensemble.values.column(member), 1, shift);
  require_finite(ensemble, "the analysis");
}

void CovarianceMethod::write_error(const Vector& variances, const Vector& reduction) const {
  if (!run_.output || (run_.model && run_.window.cycle < run_.cycles())) return;
  const auto scope = run_.timers.measure(Phase::write);
  Vector deviations = variances;
  for (double& value : deviations.values()) value = std::sqrt(std::max(value, 0.));
  std::vector<StateQuantity> quantities;
  if (variances.columns() > 0)
    quantities.push_back({"sd", "standard deviation of the analysis error", &deviations});
  if (reduction.columns() > 0)
    quantities.push_back({"variance_reduction", "background less analysis variance", &reduction});
  write_state_file(*run_.output / analysis_error_file_name, run_.layout(), quantities);
}

}  // namespace kalmia
