#include "filters/local/fast/singular_vectors.hpp"

#include "linalg/dense.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

/// Sᵀ; and Dᵀ = (d 1ᵀ + E)ᵀ, of which one row will do unless observations are perturbed.
std::array<Matrix, 2> tapered(Scheme scheme, Index members,
                              std::span<const Weighted> observations) {
  Matrix st(members, std::ssize(observations));
  Matrix dt(scheme == Scheme::enkf ? members : 1, st.columns());
  for (Index i = 0; i < st.columns(); ++i) {
    const ScaledRow s = row_of_s(observations[i]);
    const ScaledRow e = row_of_e(observations[i]);
    for (Index m = 0; m < members; ++m) st(m, i) = s.scale * (s.values[m] - s.mean);
    for (Index m = 0; m < dt.rows(); ++m)
      dt(m, i) = s.innovation + (scheme == Scheme::enkf ? e.scale * e.values[m] : 0);
  }
  return {std::move(st), std::move(dt)};
}

/// Given SᵀS = V Λ Vᵀ and P = DᵀS V, adds X V [ Λ slope(Λ) Vᵀ + (I + Λ)⁻¹ Pᵀ ] to the state.
void add_increments(Scheme scheme, const Matrix& v, const std::vector<double>& lambda,
                    const Matrix& p, DomainState state) {
  const Index members = v.rows();
  Matrix right(members, v.columns());
  for (Index j = 0; j < v.columns(); ++j) {
    const double shrinkage = lambda[j] * shrinkage_slope(scheme, lambda[j]);
    for (Index m = 0; m < members; ++m)
      right(m, j) = shrinkage * v(m, j) + p(m % p.rows(), j) / (1 + lambda[j]);
  }
  Matrix xt(members, state.rows);
  for (Index row = 0; row < state.rows; ++row) {
    if (state.is_missing[row] != 0) continue;
    for (Index m = 0; m < members; ++m) xt(m, row) = state.values[m][row];
    const double mean = mean_of(xt.column(row));
    for (double& value : xt.column(row)) value -= mean;
  }
  const Matrix increments = product(right, product(v, Op::transposed, xt, Op::plain));
  for (Index row = 0; row < state.rows; ++row) {
    for (Index m = 0; m < members && state.is_missing[row] == 0; ++m)
      state.values[m][row] += increments(m, row);
  }
}

}  // namespace

void analyse_by_singular_vectors(Scheme scheme, Index members,
                                 std::span<const Weighted> observations, DomainState state) {
  auto [st, dt] = tapered(scheme, members, observations);
  auto [v, sigma, ut] = svd(std::move(st));
  Matrix p = product(dt, Op::plain, ut, Op::transposed);
  drop_rounding_noise(sigma, members);
  for (Index j = 0; j < p.columns(); ++j) {
    for (double& value : p.column(j)) value *= sigma[j];
    sigma[j] = square(sigma[j]);
  }
  add_increments(scheme, v, sigma, p, state);
}

}  // namespace kalmia
