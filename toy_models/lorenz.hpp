#pragma once
// The equations of Lorenz's models of 1963 and 1996.

#include "toy_models/runge_kutta.hpp"

namespace kalmia::toy {

/// Three variables of convection, with σ = 10, ρ = 28 and β = 8/3.
class Lorenz63 final : public LinearisedDynamics {
 public:
  static constexpr Index size = 3;

  void tendency(Vector& x, Vector& f) override;
  void tangent(const Vector& x, Vector& dx, Vector& j_dx) override;
  void adjoint(const Vector& x, Vector& dx, Vector& jt_dx) override;
};

/// dxᵢ/dt = (xᵢ₊₁ − xᵢ₋₂) xᵢ₋₁ − xᵢ + F on a ring, of which each rank holds a stretch. A state is
/// a halo, the stretch, a halo, and last the forcing F, which does not change.
class Lorenz96 final : public LinearisedDynamics {
 public:
  /// Unless `perturbs_forcing`, the linear model takes F as known.
  Lorenz96(MPI_Comm comm, Index size, bool perturbs_forcing);

  Share share() const { return share_; }
  Vector zero_state() const { return Vector(share_.size() + 2 * halo + 1); }
  std::span<double> variables(Vector& x) const { return std::span(x).subspan(halo, share_.size()); }
  static std::span<double> forcing(Vector& x) { return std::span(x).last(1); }

  void tendency(Vector& x, Vector& f) override;
  void tangent(const Vector& x, Vector& dx, Vector& j_dx) override;
  void adjoint(const Vector& x, Vector& dx, Vector& jt_dx) override;

 private:
  static constexpr Index halo = 2;

  MPI_Comm comm_;
  Share share_;
  bool perturbs_forcing_;
  Exchange refresh_halos_;
};

}  // namespace kalmia::toy
