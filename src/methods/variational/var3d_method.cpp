#include "methods/variational/gauss_newton.hpp"

namespace kalmia {
namespace {

/// Without formulas or the user's operators the problem is linear, so a further outer loop only
/// restarts the inner one.
class Var3d final : public GaussNewton {
 public:
  explicit Var3d(const MethodSetup& setup) : GaussNewton(setup, !uses_operators(setup.context)) {}

  Coroutine analyse() override {
    observations_ = std::make_unique<LinearisedObservations>(setup_, observations(true));
    if (!observations_->is_linear()) {
      prior_ = mean_state();
      prior_predictions_ = observations_->predict(prior_);
    }
    Vector increment;
    co_await minimise(increment);
    add_increment(increment);
  }

 private:
  Coroutine linearise(const Vector& increment, Vector& misfit) override {
    misfit = observations_->innovations();
    if (observations_->is_linear()) {
      add_scaled(misfit, -1, observations_->observe(increment));
      co_return;
    }
    Vector trial = prior_;
    add_scaled(trial, 1, increment);
    Vector change = observations_->predict(trial);
    add_scaled(change, -1, prior_predictions_);
    add_scaled(misfit, -1, change);
  }
  Vector tangent(const Vector& dx) override { return observations_->observe(dx); }
  Vector adjoint(const Vector& y) override { return observations_->adjoint(y); }

  std::unique_ptr<LinearisedObservations> observations_;
  Vector prior_;
  Vector prior_predictions_;
};

}  // namespace

std::unique_ptr<Method> make_3dvar(const MethodSetup& setup) {
  return std::make_unique<Var3d>(setup);
}

}  // namespace kalmia
