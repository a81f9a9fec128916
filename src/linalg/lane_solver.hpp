#pragma once

#include "linalg/inverse_root.hpp"
#include "linalg/kernels.hpp"

namespace kalmia {

/// A ShiftedSolver for one small matrix A = I + M in each lane. Entries are whole vectors.
template <class Real>
class LaneSolver {
 public:
  using Function = const PoleSum& (*)(double upper);

  LaneSolver(const Kernels& kernels, Function f)
      : kernels_(kernels.lanes_of<Real>()), function_(f) {}

  /// Takes the packed M, with a row b after it, and works in that memory until the next call.
  /// Forming f(A) pays if it has about half its order in columns to treat.
  void reduce(Real* packed, Index order, bool forms_matrix);
  /// `result` gets f(A) X, and then a row bᵀA⁻¹X. X is overwritten. It may prefetch what is
  /// `coming`.
  void apply(PanelOf<Real> x, Index width, PanelOf<Real> result, std::span<const Real> coming = {});

 private:
  LaneFactors<Real> make_factors(Index poles);
  void solve_for_mean();
  void factor_function(const Real* bounds);

  const LaneKernels<Real>& kernels_;
  Function function_;
  bool forms_matrix_ = false;
  LaneReduction<Real> reduction_{};
  LaneFactors<Real> factors_{};

  Real* formed_ = nullptr;  // the packed f(A), if it is formed
  Real* solved_ = nullptr;  // its next row: A⁻¹b, in the basis of Q if f(A) is not formed
  Matrix vectors_, formed_storage_, poles_, factor_storage_;
};

}  // namespace kalmia
