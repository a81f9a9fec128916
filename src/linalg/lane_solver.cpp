#include "linalg/lane_solver.hpp"

#include <array>

namespace kalmia {

/// With as many rows again after them, for the solves.
template <class Real>
LaneFactors<Real> LaneSolver<Real>::make_factors(Index poles) {
  const Index order = reduction_.order;
  const PanelOf<Real> all = scratch_panel<Real>(factor_storage_, 3 * order, poles * kernels_.lanes);
  return {all, {all[order], all.stride}, order, poles};
}

template <class Real>
void LaneSolver<Real>::solve_for_mean() {
  const Index lanes = kernels_.lanes;
  const PanelOf<Real> b{reduction_.reflectors + packed_row(reduction_.order) * lanes, lanes};
  std::array<Real, widest_of<Real>> ones{};
  ones.fill(1);
  const LaneFactors<Real> factors = make_factors(1);
  kernels_.factor(reduction_, ones.data(), ones.data(), factors);
  kernels_.solve(factors, b, 1, {solved_, lanes},
                 {factors.gains[factors.order], factors.gains.stride});
}

// Each lane has the poles for its own spectrum, filled up with poles of no weight.
template <class Real>
void LaneSolver<Real>::factor_function(const Real* bounds) {
  const Index lanes = kernels_.lanes;
  const Index poles = std::ssize(function_(1 + *std::max_element(bounds, bounds + lanes)).shifts);
  const PanelOf<Real> table = scratch_panel<Real>(poles_, 2, poles * lanes);
  for (Index lane = 0; lane < lanes; ++lane) {
    const PoleSum& f = function_(1 + bounds[lane]);
    for (Index s = 0; s < poles; ++s) {
      const bool is_used = s < std::ssize(f.shifts);
      table[0][s * lanes + lane] = is_used ? Real(1 + f.shifts[s]) : 1;
      table[1][s * lanes + lane] = is_used ? Real(f.weights[s]) : 0;
    }
  }
  factors_ = make_factors(poles);
  kernels_.factor(reduction_, table[0], table[1], factors_);
}

template <class Real>
void LaneSolver<Real>::reduce(Real* packed, Index order, bool forms_matrix) {
  const Index lanes = kernels_.lanes;
  const PanelOf<Real> scratch = scratch_panel<Real>(vectors_, 6, order * lanes);
  reduction_ = {packed, order, scratch[2], scratch[3], scratch[4], scratch[5]};
  formed_ = scratch_panel<Real>(formed_storage_, 1, packed_size(order) * lanes).data;
  solved_ = formed_ + packed_row(order) * lanes;
  forms_matrix_ = forms_matrix;
  std::array<Real, widest_of<Real>> bounds{};
  kernels_.tridiagonalize(reduction_, scratch, bounds.data());
  solve_for_mean();
  factor_function(bounds.data());
  if (!forms_matrix) return;
  kernels_.sum_inverses(factors_, formed_);
  kernels_.reflect_both_sides(reduction_, formed_, scratch);
}

template <class Real>
void LaneSolver<Real>::apply(PanelOf<Real> x, Index width, PanelOf<Real> result,
                             std::span<const Real> coming) {
  const Index order = reduction_.order;
  if (forms_matrix_) return kernels_.multiply_packed(formed_, order, x, width, result, coming);
  kernels_.reflect(reduction_, x, width, true);
  kernels_.multiply({solved_, 0, kernels_.lanes}, 1, order, x, width, {result[order], 0}, false);
  kernels_.solve(factors_, x, width, result, {factors_.gains[order], factors_.gains.stride});
  kernels_.reflect(reduction_, result, width, false);
}

template class LaneSolver<double>;
template class LaneSolver<float>;

}  // namespace kalmia
