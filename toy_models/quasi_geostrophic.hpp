#pragma once

#include "toy_models/helmholtz.hpp"
#include "toy_models/runge_kutta.hpp"

namespace kalmia::toy {

/// With q = (∇² + stretching) ψ and differences of unit spacing, each layer follows
///   ∂q/∂t = −advection·J(ψ, q) − current·qₓ − beta·ψₓ − drag·∇²ψ − friction·∇⁶ψ − wind·sin 2πy,
/// where y runs from 0 to 1.
struct Flow {
  struct Layer {
    double current = 0;
    double beta = 0;
    double drag = 0;
  };

  Index side;
  Boundary boundary;
  Stretching stretching;
  std::vector<Layer> layers;  ///< from the top
  double advection = 1;
  double friction = 0;
  double wind = 0;
};

/// The wind-driven double gyre of Sakov and Oke (2008), on `side` points across the unit square.
Flow double_gyre(Index side, double friction);

/// Baroclinic turbulence in equal layers on a doubly periodic β-plane, fed by a sheared current.
/// Lengths are in grid points, so a larger grid holds more eddies.
Flow sheared_layers(Index side, Index layers, double friction);

/// The state is ψ, so each tendency is that of q, inverted.
class QuasiGeostrophic final : public Dynamics {
 public:
  QuasiGeostrophic(MPI_Comm comm, Flow flow);

  const Slab& slab() const { return slab_; }
  void set_friction(double friction) { flow_.friction = friction; }
  void tendency(Vector& psi, Vector& f) override;

 private:
  void find_potential_vorticity(const Vector& psi);
  void find_source(const Slab::Line& line, const Vector& psi, Vector& dq_dt) const;

  Flow flow_;
  Slab slab_;
  Helmholtz helmholtz_;
  Vector zeta_ = slab_.zero_field();  ///< ∇²ψ
  Vector del4_psi_ = zeta_;
  Vector q_ = zeta_;
};

}  // namespace kalmia::toy
