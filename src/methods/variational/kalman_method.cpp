#include "coupling/linear_model.hpp"
#include "methods/observation_operator.hpp"
#include "methods/variational/column_propagator.hpp"
#include "methods/variational/covariance_method.hpp"
#include "methods/variational/time_slots.hpp"
#include "parallel/environment.hpp"
#include "variational/kalman_update.hpp"

namespace kalmia {
namespace {

constexpr const char* covariance_name = "kf:covariance";

std::shared_ptr<const Layout> layout_that_fits(const Context& context) {
  const auto [size, bytes] = FullCovariance::size_and_bytes(*context.layout);
  require_memory(
      context.world, context.settings, bytes,
      fmt::format("the Kalman filter's covariance of {0} × {0} values ({1:.3g} GB in all)", size,
                  double(sizeof(double)) * square(double(size)) / 1e9));
  return context.layout;
}

CovarianceTerms model_error(const Context& context) {
  const Settings& settings = context.settings;
  const std::vector<double> deviations = values_by_field(
      context, "kf.field_model_error_sd", settings.number_or("kf.model_error_sd", 0));
  if (std::ranges::max(deviations) == 0) return {};
  return modelled_covariance(*context.layout, spread_over_rows(*context.layout, deviations),
                             {settings.number("kf.model_error_radius"),
                              settings.number("kf.model_error_vertical_radius")});
}

class KalmanFilter final : public CovarianceMethod {
 public:
  explicit KalmanFilter(const MethodSetup& setup)
      : CovarianceMethod(setup),
        p_(layout_that_fits(context_)),
        is_4d_(operator_.is_4d()),
        prior_inflation_(context_.model ? context_.settings.number("inflation.prior") : 1),
        posterior_inflation_(context_.settings.number("inflation.posterior")) {
    if (!context_.model) return;
    LinearModel(context_).require(name_, false);
    propagator_ = std::make_unique<ColumnPropagator>(context_, p_);
    model_error_ = model_error(context_);
  }

  void save(RestartState& restart) override {
    restart.ensembles[covariance_name] = p_.to_members();
  }
  bool must_be_saved() const override { return true; }

  Coroutine forecast() override {
    co_await CovarianceMethod::forecast();
    forecast_ = state();
    if (!is_4d_) propagate(cycle_.window, start_);
    cycle_.variances = p_.variances();
    if (is_4d_) scale(cycle_.variances, absent);  // P is not forecast across a whole window
  }

  Coroutine analyse() override {
    if (!context_.model) recall_covariance();
    if (is_4d_) {
      const ScaledObservations all = observations(true);
      co_await assimilate_in_turn(all);
    } else {
      const LinearisedObservations all = observations_about_mean();
      add_increment(assimilate(all, all.innovations()));
    }
    p_.symmetrize();
    if (posterior_inflation_ != 1) scale(p_.blocks().local(), square(posterior_inflation_));
    cycle_.variances = p_.variances();
    write_error(cycle_.variances, {});
  }

 private:
  void open_window() override {
    recall_covariance();
    start_ = state();
  }

  Vector background_variances() override {
    if (!context_.model) recall_covariance();
    return p_.variances();
  }

  void recall_covariance() {
    if (const auto saved = cycle_.restart.ensembles.extract(covariance_name)) {
      p_.from_members(saved.mapped());
    } else if (cycle_.window.cycle == 1 && !has_covariance_) {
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
    const auto scope = context_.timers.measure(Phase::forecast);
    const double share = (stretch.end - stretch.start) / (cycle_.window.end - cycle_.window.start);
    propagator_->propagate(stretch, reference);
    if (prior_inflation_ != 1) scale(p_.blocks().local(), std::pow(prior_inflation_, 2 * share));
    p_.add(model_error_, share);
  }

  Vector assimilate(const ScaledObservations& observations, const Vector& d) {
    KalmanUpdate update = kalman_update(p_, observations, d);
    for (const Index i : observations.used()) {
      Record& record = cycle_.observations.records[i];
      record.prior_spread = record.error_sd * std::sqrt(update.prior_variances(i, 0));
      record.posterior_spread = record.error_sd * std::sqrt(update.posterior_variances(i, 0));
    }
    return std::move(update.increment);
  }

  /// Goes through the window again, with an analysis at each observing time.
  Coroutine assimilate_in_turn(const ScaledObservations& all) {
    require_unchanged(forecast_);
    const TimeSlots slots(setup_, cycle_.window.cycle, all, TimeSlots::Merged::all_at_one_time);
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
      co_await advance_state(setup_, slots.stretches[k], estimate);
      co_await advance_state(setup_, slots.stretches[k], free_run);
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

std::unique_ptr<Method> make_kalman_filter(const MethodSetup& setup) {
  return std::make_unique<KalmanFilter>(setup);
}

}  // namespace kalmia
