#pragma once

#include "linalg/inverse_root.hpp"
#include "linalg/kernels.hpp"
#include "linalg/matrix.hpp"

namespace kalmia {

/// Applies rational functions of A = I + M, for a symmetric positive semi-definite M, without an
/// eigendecomposition: M is reduced to tridiagonal form, where each pole costs one O(n) solve.
class ShiftedSolver {
 public:
  explicit ShiftedSolver(const Kernels& kernels) : kernels_(kernels) {}

  /// Overwrites M, which must outlive the calls of apply. Returns a bound on A's eigenvalues.
  double reduce(Panel m, Index n, const double* coming = nullptr);

  /// `block` has `count` columns X, then one more, b; it is overwritten. Sets result = f(A) X and
  /// products = bᵀA⁻¹X.
  void apply(const PoleSum& f, Panel block, Index count, Panel result, double* products);

 private:
  const Kernels& kernels_;
  Panel reflectors_{};
  Tridiagonal tridiagonal_{};
  Index n_ = 0;
  Matrix vectors_, poles_, factors_;
};

}  // namespace kalmia
