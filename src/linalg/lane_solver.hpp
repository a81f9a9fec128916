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

  /// Room for the lower triangle of M, and then for a row b.
  PanelOf<Real> open(Index order);
  /// Once they are filled in. Forming f(A) pays if it has about half its order in columns to treat.
  void reduce(bool forms_matrix);
  /// `result` gets f(A) X, and then a row bᵀA⁻¹X. X is overwritten.
  void apply(PanelOf<Real> x, Index width, PanelOf<Real> result);

 private:
  LaneFactors<Real> make_factors(Index poles);
  void solve_for_mean();
  void factor_function(const Real* bounds);

  const LaneKernels<Real>& kernels_;
  Function function_;
  bool forms_matrix_ = false;
  LaneReduction<Real> reduction_{};
  LaneFactors<Real> factors_{};
  PanelOf<Real> scratch_{};
  PanelOf<Real>
      formed_{};  // f(A) if it is formed; then a row with A⁻¹b, in the basis of Q if it is not
  Matrix system_storage_, vectors_, formed_storage_, poles_, factor_storage_;
};

}  // namespace kalmia
