#include "linalg/shifted_solver.hpp"

#include <cmath>

namespace kalmia {

double ShiftedSolver::reduce(Panel m, Index n) {
  const Panel vectors = scratch_panel(vectors_, 6, n);
  reflectors_ = m;
  tridiagonal_ = {vectors[2], vectors[3], vectors[4], vectors[5]};
  n_ = n;
  kernels_.tridiagonalize(m, n, tridiagonal_, vectors);
  double bound = 0;  // Gershgorin's
  double above = 0;
  for (Index i = 0; i < n; ++i) {
    const double below = i + 1 < n ? std::abs(tridiagonal_.off_diagonal[i]) : 0;
    bound = std::max(bound, tridiagonal_.diagonal[i] + above + below);
    above = below;
  }
  return 1 + bound;
}

void ShiftedSolver::apply(const PoleSum& f, Panel block, Index count, Panel result,
                          double* products) {
  // The poles of f, then one for A⁻¹, repeated to fill the last vector.
  const Index poles = std::ssize(f.shifts);
  const Panel table = scratch_panel(poles_, 2, poles + 1);
  std::fill_n(table.data, poles_.size(), 1.);
  for (Index j = 0; j < poles; ++j) {
    table[0][j] += f.shifts[j];
    table[1][j] = f.weights[j];
  }
  const Panel lower = scratch_panel(factors_, 2 * n_, poles + 1);
  const Panel gain{lower[n_], lower.stride};
  kernels_.factor_shifted(tridiagonal_, n_, table[0], table[1], poles + 1, {lower, gain});
  kernels_.reflect(reflectors_, tridiagonal_, n_, block, count + 1, true);

  double* const solved = vectors_.data();  // (I + T)⁻¹ Qᵀb
  double carried = 0;
  for (Index i = 0; i < n_; ++i) {
    solved[i] = block[i][count] - carried;
    carried = lower[i][poles] * solved[i];
  }
  for (Index i = n_ - 1; i >= 0; --i) {
    carried = solved[i] = gain[i][poles] * solved[i] - lower[i][poles] * carried;
  }
  kernels_.multiply({solved, 0, 1}, 1, n_, block, count, {products, 0}, false);

  forward_.reshape(8 * widest_vector, n_);
  kernels_.solve_shifted({lower, gain}, n_, poles, block, count, result,
                         {forward_.data(), forward_.rows()});
  kernels_.reflect(reflectors_, tridiagonal_, n_, result, count, false);
}

}  // namespace kalmia
