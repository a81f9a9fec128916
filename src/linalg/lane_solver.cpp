#include "linalg/lane_solver.hpp"

#include <array>

namespace kalmia {

Panel LaneSolver::open(Index order) {
  const Index length = order * kernels_.lanes;
  scratch_ = scratch_panel(vectors_, 5, length);
  reduction_ = {scratch_panel(system_storage_, order + 1, length), order, scratch_[2], scratch_[3],
                scratch_[4]};
  formed_ = scratch_panel(formed_storage_, order + 1, length);
  return reduction_.reflectors;
}

/// With as many rows again after them, for the solves.
LaneFactors LaneSolver::make_factors(Index poles) {
  const Index order = reduction_.order;
  const Panel all = scratch_panel(factor_storage_, 3 * order, poles * kernels_.lanes);
  return {all, {all[order], all.stride}, order, poles};
}

void LaneSolver::solve_for_mean() {
  const Panel b{reduction_.reflectors[reduction_.order], kernels_.lanes};
  const Panel solved{formed_[reduction_.order], kernels_.lanes};
  std::array<double, widest_vector> ones{};
  ones.fill(1);
  const LaneFactors factors = make_factors(1);
  kernels_.by_lane.factor(reduction_, ones.data(), ones.data(), factors);
  kernels_.by_lane.reflect(reduction_, b, 1, true);
  kernels_.by_lane.solve(factors, b, 1, solved,
                         {factors.gains[factors.order], factors.gains.stride});
  if (forms_matrix_) kernels_.by_lane.reflect(reduction_, solved, 1, false);
}

// Each lane has the poles for its own spectrum, filled up with poles of no weight.
void LaneSolver::factor_function(const double* bounds) {
  const Index lanes = kernels_.lanes;
  const Index poles = std::ssize(function_(1 + *std::max_element(bounds, bounds + lanes)).shifts);
  const Panel table = scratch_panel(poles_, 2, poles * lanes);
  for (Index lane = 0; lane < lanes; ++lane) {
    const PoleSum& f = function_(1 + bounds[lane]);
    for (Index s = 0; s < poles; ++s) {
      const bool is_used = s < std::ssize(f.shifts);
      table[0][s * lanes + lane] = is_used ? 1 + f.shifts[s] : 1;
      table[1][s * lanes + lane] = is_used ? f.weights[s] : 0;
    }
  }
  factors_ = make_factors(poles);
  kernels_.by_lane.factor(reduction_, table[0], table[1], factors_);
}

void LaneSolver::reduce(bool forms_matrix) {
  forms_matrix_ = forms_matrix;
  std::array<double, widest_vector> bounds{};
  kernels_.by_lane.tridiagonalize(reduction_, scratch_, bounds.data());
  solve_for_mean();
  factor_function(bounds.data());
  if (!forms_matrix) return;
  kernels_.by_lane.sum_inverses(factors_, formed_);
  kernels_.by_lane.reflect_both_sides(reduction_, formed_, scratch_);
}

void LaneSolver::apply(Panel x, Index width, Panel result) {
  const LaneKernels& kernels = kernels_.by_lane;
  const Index order = reduction_.order;
  if (forms_matrix_)
    return kernels.multiply({formed_.data, formed_.stride, kernels_.lanes}, order + 1, order, x,
                            width, result, false);
  kernels.reflect(reduction_, x, width, true);
  kernels.multiply({formed_[order], 0, kernels_.lanes}, 1, order, x, width, {result[order], 0},
                   false);
  kernels.solve(factors_, x, width, result, {factors_.gains[order], factors_.gains.stride});
  kernels.reflect(reduction_, result, width, false);
}

}  // namespace kalmia
