#pragma once

#include "linalg/dense.hpp"
#include "linalg/shifted_solver.hpp"

namespace kalmia {

/// The tuned solver on plain matrices: functions of A = I + op(F) op(F)ᵀ.
class GramSolver {
 public:
  GramSolver(const Matrix& factor, Op op);
  GramSolver(const GramSolver&) = delete;
  GramSolver& operator=(const GramSolver&) = delete;

  /// No eigenvalue of A is larger.
  double bound() const { return bound_; }
  /// f(A) B
  Matrix apply(const PoleSum& f, const Matrix& b);
  /// A⁻¹ B
  Matrix solve(const Matrix& b) { return apply({{0}, {1}}, b); }

 private:
  ShiftedSolver solver_;
  Matrix system_;
  double bound_ = 1;
};

}  // namespace kalmia
