#include "coupling/linear_model.hpp"
#include "methods/variational/gauss_newton.hpp"
#include "methods/variational/time_slots.hpp"

namespace kalmia {
namespace {

constexpr const char* start_name = "4dvar:start";
constexpr const char* analysis_name = "4dvar:analysis";
constexpr const char* first_cycle_name = "4dvar:first_cycle";

/// Corrects the state `windows_` intervals back with the newest interval's observations, so that
/// each is used once, and runs the model from there to the analysis.
class Var4d final : public GaussNewton {
 public:
  explicit Var4d(const MethodSetup& setup)
      : GaussNewton(setup, false),
        linear_(context_),
        windows_(context_.settings.integer("variational.windows")) {
    linear_.require(name_, true);
  }

  Coroutine forecast() override {
    co_await GaussNewton::forecast();
    forecast_ = state();
  }

  Coroutine analyse() override {
    require_unchanged(forecast_);
    const ScaledObservations all = observations(false);
    slots_ =
        std::make_unique<TimeSlots>(setup_, first_cycle_, all, TimeSlots::Merged::each_at_its_time);
    innovations_ = all.innovations();
    trajectory_.clear();
    Vector increment;
    co_await minimise(increment);
    set_state(trajectory_.back());
    if (windows_ > 1) keep_start();
  }

 private:
  /// If a callback or a bound has changed the analysis, it is no longer on the model's trajectory
  /// from the earlier state, and the window starts afresh.
  void open_window() override {
    const auto& kept = cycle_.restart.ensembles;
    const bool goes_on =
        windows_ > 1 && kept.contains(analysis_name) && state_equals(kept.at(analysis_name).values);
    start_ = goes_on ? kept.at(start_name).values : state();
    first_cycle_ =
        goes_on ? Index(cycle_.restart.numbers[first_cycle_name].at(0)) : cycle_.window.cycle;
  }

  void keep_start() {
    const Index slide = cycle_.window.cycle - first_cycle_ + 1 >= windows_ ? 1 : 0;
    const auto keep = [&](const char* name, const Vector& values) {
      (cycle_.restart.ensembles[name] = Ensemble(context_.layout, 1)).values = values;
    };
    keep(start_name, trajectory_[slide]);
    keep(analysis_name, trajectory_.back());
    cycle_.restart.numbers[first_cycle_name] = {double(first_cycle_ + slide)};
  }

  Coroutine linearise(const Vector& increment, Vector& misfit) override {
    const bool is_background = trajectory_.empty();
    trajectory_.assign(1, start_);
    add_scaled(trajectory_[0], 1, increment);
    for (const Window& stretch : slots_->stretches) {
      Vector next = trajectory_.back();
      co_await advance_state(setup_, stretch, next, !is_background);
      trajectory_.push_back(std::move(next));
    }
    Vector predicted = zeros_like(innovations_);
    for (std::size_t k = 0; k < trajectory_.size(); ++k) {
      if (const auto& observed = slots_->observed[k])
        add_scaled(predicted, 1, observed->predict(trajectory_[k]));
    }
    // By differences, which keeps what a callback added to the predictions.
    if (is_background) background_predictions_ = predicted;
    add_scaled(predicted, -1, background_predictions_);
    misfit = innovations_;
    add_scaled(misfit, -1, predicted);
    if (!std::exchange(has_tested_adjoint_, true)) test_adjoint();
  }

  void add_observed(std::size_t k, const Vector& x, Vector& y) const {
    if (const auto& observed = slots_->observed[k]) add_scaled(y, 1, observed->observe(x));
  }

  Vector tangent(const Vector& start) override {
    Vector dx = start;
    Vector y = zeros_like(innovations_);
    add_observed(0, dx, y);
    for (std::size_t k = 0; k < slots_->stretches.size(); ++k) {
      linear_.tangent(slots_->stretches[k], trajectory_[k], dx);
      add_observed(k + 1, dx, y);
    }
    return y;
  }

  Vector adjoint(const Vector& y) override {
    Vector dx = zeros_like(start_);
    for (Index k = std::ssize(trajectory_) - 1; k >= 0; --k) {
      if (const auto& observed = slots_->observed[k]) observed->add_adjoint(y, dx);
      if (k > 0) linear_.adjoint(slots_->stretches[k - 1], trajectory_[k - 1], dx);
    }
    keep_analysed(*context_.layout, dx);
    return dx;
  }

  /// Every iteration is a dot-product test for free.
  Vector curvature(const Vector& dx) override {
    const Vector y = tangent(dx);
    Vector back = adjoint(y);
    require_adjoint(dx, y, y, back);
    return back;
  }

  /// Before the first iteration, on random vectors.
  void test_adjoint() {
    const RandomStream random = context_.random(cycle_.window, "adjoint test");
    const Vector x = random_state(*context_.layout, random, 0);
    const Vector y = random_state(*context_.layout, random, 1);
    Vector forward = x;
    Vector back = y;
    linear_.tangent(slots_->stretches[0], trajectory_[0], forward);
    linear_.adjoint(slots_->stretches[0], trajectory_[0], back);
    require_adjoint(x, forward, y, back);
  }

  void require_adjoint(const Vector& x, const Vector& mx, const Vector& y,
                       const Vector& mty) const {
    const auto products = unequal_products(context_.world, linear_.epsilon(), x, mx, y, mty);
    if (!products) return;
    reject(
        "the adjoint step is not the transpose of the tangent-linear step: in cycle {}, ⟨M x, y⟩ = "
        "{:.12g} but ⟨x, Mᵀy⟩ = {:.12g}. check_linear_model names the fields at fault.",
        cycle_.window.cycle, products->first, products->second);
  }

  LinearModel linear_;
  Index windows_;
  bool has_tested_adjoint_ = false;

  // Of the present cycle
  Index first_cycle_ = 0;
  Vector start_;
  Vector forecast_;
  std::unique_ptr<TimeSlots> slots_;
  Vector innovations_;
  Vector background_predictions_;
  std::vector<Vector> trajectory_;
};

}  // namespace

std::unique_ptr<Method> make_4dvar(const MethodSetup& setup) {
  return std::make_unique<Var4d>(setup);
}

}  // namespace kalmia
