#include "coupling/linear_model.hpp"
#include "coupling/observation_operator.hpp"
#include "methods/variational/column_propagator.hpp"
#include "methods/variational/covariance_method.hpp"
#include "methods/variational/time_slots.hpp"
#include "parallel/environment.hpp"
#include "variational/kalman_update.hpp"

namespace kalmia {
namespace {

constexpr const char* covariance_name = "kf:covariance";

std::shared_ptr<const Layout> layout_that_fits(const Run& run) {
  const auto [size, bytes] = FullCovariance::size_and_bytes(run.layout());
  require_memory(
      run.world, run.settings, bytes,
      fmt::format("the Kalman filter's covariance of {0} × {0} values ({1:.3g} GB in all)", size,
                  double(sizeof(double)) * square(double(size)) / 1e9));
  return run.ensemble.layout;
}

CovarianceTerms model_error(const Run& run) {
  const Settings& settings = run.settings;
  const std::vector<double> deviations =
      values_by_field(run, "kf.field_model_error_sd", settings.number_or("kf.model_error_sd", 0));
  if (std::ranges::max(deviations) == 0) return {};
  return modelled_covariance(run.layout(), spread_over_rows(run.layout(), deviations),
                             {settings.number("kf.model_error_radius"),
                              settings.number("kf.model_error_vertical_radius")});
}

class KalmanFilter final : public CovarianceMethod {
 public:
  explicit KalmanFilter(Run& run)
      : CovarianceMethod(run),
        p_(layout_that_fits(run)),
        is_4d_(run.observer->is_4d()),
        prior_inflation_(run.model ? run.settings.number("inflation.prior") : 1),
        posterior_inflation_(run.settings.number("inflation.posterior")) {
    if (!run.model) return;
    LinearModel(run).require(name_, false);
    propagator_ = std::make_unique<ColumnPropagator>(run, p_);
    model_error_ = model_error(run);
    run.fill_store = [this] { run_.store.ensembles[covariance_name] = p_.to_members(); };
  }

  Coroutine forecast() override {
    co_await CovarianceMethod::forecast();
    forecast_ = state();
    if (!is_4d_) propagate(run_.window, start_);
    run_.variances = p_.variances();
    if (is_4d_) scale(run_.variances, absent);  // P is not forecast across a whole window
  }

  Coroutine analyse() override {
    if (!run_.model) recall_covariance();
    if (is_4d_) {
      const ScaledObservations all = observations(true);
      co_await assimilate_in_turn(all);
    } else {
      const LinearisedObservations all = observations_about_mean();
      add_increment(assimilate(all, all.innovations()));
    }
    p_.symmetrize();
    if (posterior_inflation_ != 1) scale(p_.blocks().local(), square(posterior_inflation_));
    run_.variances = p_.variances();
    write_error(run_.variances, {});
  }

 private:
  void open_window() override {
    recall_covariance();
    start_ = state();
  }

  void recall_covariance() {
    if (const auto saved = run_.store.ensembles.extract(covariance_name)) {
      p_.from_members(saved.mapped());
    } else if (run_.window.cycle == 1) {
      background_.update();
      if (background_.is_users())
        p_.assign([&](const Vector& x) { return background_.multiply(x); });
      p_.add(background_.terms());
      background_.discard();
    } else if (!has_covariance_) {
      reject("{} cannot resume from a checkpoint that holds no covariance", name_);
    }
    has_covariance_ = true;
  }

  /// P ← λ² M P Mᵀ + Q, where λ and Q are for the stretch's share of the window.
  void propagate(const Window& stretch, const Vector& reference) {
    const auto scope = run_.timers.measure(Phase::forecast);
    const double share = (stretch.end - stretch.start) / (run_.window.end - run_.window.start);
    propagator_->propagate(stretch, reference);
    if (prior_inflation_ != 1) scale(p_.blocks().local(), std::pow(prior_inflation_, 2 * share));
    p_.add(model_error_, share);
  }

  Vector assimilate(const ScaledObservations& observations, const Vector& d) {
    KalmanUpdate update = kalman_update(p_, observations, d);
    for (const Index i : observations.used()) {
      Record& record = run_.observations.records[i];
      record.prior_spread = record.error_sd * std::sqrt(update.prior_variances(i, 0));
      record.posterior_spread = record.error_sd * std::sqrt(update.posterior_variances(i, 0));
    }
    return std::move(update.increment);
  }

  /// Goes through the window again, with an analysis at each observing time.
  Coroutine assimilate_in_turn(const ScaledObservations& all) {
    require_unchanged(forecast_);
    const TimeSlots slots(run_, run_.window.cycle, all);
    Vector estimate = start_;
    Vector free_run = start_;  // which the innovations were measured from
    for (std::size_t k = 0;; ++k) {
      if (const auto& observed = slots.observed[k]) {
        Vector d = observed->innovations();
        add_scaled(d, 1, observed->predict(free_run));
        add_scaled(d, -1, observed->predict(estimate));  // last, to be the reference
        add_scaled(estimate, 1, assimilate(*observed, d));
      }
      if (k == slots.stretches.size()) break;
      propagate(slots.stretches[k], estimate);
      co_await advance_state(run_, slots.stretches[k], estimate);
      co_await advance_state(run_, slots.stretches[k], free_run);
    }
    set_state(estimate);
  }

  FullCovariance p_;
  bool is_4d_;
  double prior_inflation_;
  double posterior_inflation_;
  bool has_covariance_ = false;
  std::unique_ptr<ColumnPropagator> propagator_;
  CovarianceTerms model_error_;
  Vector start_;
  Vector forecast_;
};

}  // namespace

std::unique_ptr<Method> make_kalman_filter(Run& run) {
  const Settings& settings = run.settings;
  const std::string name = settings.describe("filter.method");
  if (run.model && run.ensemble.members > 1)
    reject("{} forecasts its own covariance, not {}", name,
           settings.describe("background.samples"));
  if (run.observer->is_4d() && settings.flag("update.incremental")) {
    reject("{} with {} corrects the state within the window, so it cannot go with {}", name,
           settings.describe("time.observe"), settings.describe("update.incremental"));
  }
  return std::make_unique<KalmanFilter>(run);
}

}  // namespace kalmia
