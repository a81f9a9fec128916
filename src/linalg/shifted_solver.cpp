#include "linalg/shifted_solver.hpp"

#include <cmath>

namespace kalmia {

double ShiftedSolver::reduce(Panel m, Index n, const double* coming) {
  const Panel vectors = scratch_panel(vectors_, 6, n);
  reflectors_ = m;
  tridiagonal_ = {vectors[2], vectors[3], vectors[4], vectors[5]};
  n_ = n;
  kernels_.tridiagonalize(m, n, tridiagonal_, vectors, coming);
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
  const Panel down = scratch_panel(factors_, 3 * n_, poles + 1);
  const ShiftedFactors factors{down, {down[n_], down.stride}, {down[2 * n_], down.stride}};
  kernels_.factor_shifted(tridiagonal_, n_, table[0], table[1], poles + 1, factors);
  kernels_.reflect(reflectors_, tridiagonal_, n_, block, count + 1, true);

  double* const solved = vectors_.data();  // (I + T)⁻¹ Qᵀb
  for (Index i = 0; i < n_; ++i) solved[i] = -factors.gain[i][poles] * block[i][count];
  double from_above = 0;
  double from_below = 0;
  for (Index i = 0, j = n_ - 1; i < n_; ++i, --j) {
    const double downwards = block[i][count] - from_above;
    const double upwards = block[j][count] - from_below;
    solved[i] += factors.gain[i][poles] * downwards;
    solved[j] += factors.gain[j][poles] * upwards;
    from_above = factors.down[i][poles] * downwards;
    from_below = factors.up[j][poles] * upwards;
  }
  kernels_.multiply({solved, 0, 1}, 1, n_, block, count, {products, 0}, false);

  kernels_.solve_shifted(factors, n_, poles, block, count, result);
  kernels_.reflect(reflectors_, tridiagonal_, n_, result, count, false);
}

}  // namespace kalmia
