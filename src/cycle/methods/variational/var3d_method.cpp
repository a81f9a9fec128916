#include "cycle/methods/variational/gauss_newton.hpp"

namespace kalmia {
namespace {

/// The problem is linear, so a further outer loop only restarts the inner one.
class Var3d final : public GaussNewton {
 public:
  explicit Var3d(Run& run) : GaussNewton(run, 1e-10, 0) {
    cost_noise_ = infinity;  // a quadratic cost cannot rise
  }

  Routine analyse() override {
    observations_ = std::make_unique<ScaledObservations>(observations(true));
    Vector increment;
    co_await minimise(increment);
    add_increment(increment);
  }

 private:
  Routine linearise(const Vector& increment, Vector& misfit) override {
    misfit = observations_->innovations();
    add_scaled(misfit, -1, tangent(increment));
    co_return;
  }
  Vector tangent(const Vector& dx) override { return observations_->observe(dx); }
  Vector adjoint(const Vector& y) override { return observations_->adjoint(y); }

  std::unique_ptr<ScaledObservations> observations_;
};

}  // namespace

std::unique_ptr<Method> make_3dvar(Run& run) { return std::make_unique<Var3d>(run); }

}  // namespace kalmia
