#pragma once

#include "toy_models/decomposition.hpp"

namespace kalmia::toy {

/// The equations dx/dt = f(x), on this rank's part of x. Each function refreshes the halos of the
/// vector that it may write to, and sets its result everywhere but in the halos.
class Dynamics {
 public:
  virtual ~Dynamics();
  virtual void tendency(Vector& x, Vector& f) = 0;
};

/// With the Jacobian J of f, at an x whose tendency has been taken.
class LinearisedDynamics : public Dynamics {
 public:
  virtual void tangent(const Vector& x, Vector& dx, Vector& j_dx) = 0;
  virtual void adjoint(const Vector& x, Vector& dx, Vector& jt_dx) = 0;
};

/// The classical fourth-order scheme, with the exact derivative of its steps and that one's
/// transpose. No vector is reallocated, so a Session may hold pointers into them.
class RungeKutta {
 public:
  explicit RungeKutta(double step) : step_(step) {}

  void advance(Dynamics& dynamics, Vector& x, Index steps);
  /// These two take `x` at the start, and leave it at the end. The adjoint takes `dx` back.
  void tangent(LinearisedDynamics& dynamics, Vector& x, Vector& dx, Index steps);
  void adjoint(LinearisedDynamics& dynamics, Vector& x, Vector& dx, Index steps);

 private:
  static constexpr int stages = 4;
  using Stages = std::array<Vector, stages>;

  template <class Slope>
  void take_step(Vector& x, Stages& points, const Slope& slope);
  void step_back(LinearisedDynamics& dynamics, Vector& dx);

  double step_;
  Stages points_;  ///< where the last step evaluated f
  Stages perturbed_;
  Vector slope_;
};

}  // namespace kalmia::toy
