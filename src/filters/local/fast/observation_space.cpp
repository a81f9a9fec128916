#include "filters/local/fast/observation_space.hpp"

namespace kalmia {
namespace {

void scale_row(const double* from, double factor, Index count, double* to) {
#pragma omp simd
  for (Index j = 0; j < count; ++j) to[j] = factor * from[j];
}

}  // namespace

void ObservationSpace::open(std::span<const Weighted> observations, DomainState state) {
  observations_ = observations;
  state_ = state;
  const Index count = std::ssize(observations);
  scaled_.resize(count);
  std::ranges::transform(observations, scaled_.begin(), row_of_s);
  s_ = scratch_panel(s_storage_, count + 1, members_);
  kernels_.pack(scaled_.data(), count, members_, s_, s_[count]);

  const Panel st = scratch_panel(transposed_storage_, round_up(members_, widest_vector), count);
  kernels_.transpose(s_, count, members_, st);
  gram_ = scratch_panel(gram_storage_, round_up(count, widest_vector) + 1, count);
  kernels_.gram(st, members_, count, gram_, false);
  kernels_.mirror(gram_, count);

  anomalies_ = scratch_panel(state_storage_, members_ + 2 * count + 2, state.rows + 1);
  projected_ = {anomalies_[members_], anomalies_.stride};
  coefficients_ = {projected_[count], anomalies_.stride};
  means_ = coefficients_[count];
  new_means_ = coefficients_[count + 1];
  kernels_.centre(state.values, members_, state.rows, means_, anomalies_);
  kernels_.multiply({s_.data, s_.stride, 1}, count, members_, anomalies_, state.rows, projected_,
                    false);
  std::fill_n(coefficients_.data, count * coefficients_.stride, 0.);
  std::fill_n(new_means_, anomalies_.stride, absent);
}

/// g(λ) = (f(1 + λ) − 1) / λ has the poles of f.
const PoleSum& ObservationSpace::poles(double bound) const {
  static const PoleSum denkf{{0}, {-0.5}};
  static const PoleSum full_gain{{0}, {-1}};
  if (scheme_ != Scheme::etkf) return scheme_ == Scheme::denkf ? denkf : full_gain;
  return inverse_root_quotient_poles(bound);
}

void ObservationSpace::taper_gram(std::span<const Index> taken, const double* factors,
                                  Panel tapered) const {
  const Index count = std::ssize(taken);
  if (taken.back() - taken.front() == count - 1) {
    return kernels_.scale_symmetric({gram_[taken[0]] + taken[0], gram_.stride}, factors, count,
                                    tapered);
  }
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < std::min(count, round_up(i + 1, widest_vector)); ++j)
      tapered[i][j] = gram_[taken[i]][taken[j]];
  }
  kernels_.scale_symmetric(tapered, factors, count, tapered);
}

void ObservationSpace::analyse(Range rows, std::span<const Index> taken, const double* factors) {
  const Index count = std::ssize(taken);
  const Index width = rows.size();
  const Panel system = scratch_panel(system_storage_, count, count);
  taper_gram(taken, factors, system);
  const double bound = solver_.reduce(system, count);

  const Panel block = scratch_panel(block_storage_, 2 * count + 1, width + 1);
  const Panel result{block[count], block.stride};
  double* const shifts = result[count];
  for (Index i = 0; i < count; ++i) {
    const double* projected = projected_[taken[i]] + rows.begin;
    std::fill_n(block[i] + width / widest_vector * widest_vector, widest_vector, 0.);
    scale_row(projected, factors[i], width, block[i]);
    block[i][width] = factors[i] * scaled_[taken[i]].innovation;
  }
  solver_.apply(poles(bound), block, width, result, shifts);
  for (Index i = 0; i < count; ++i) {
    scale_row(result[i], factors[i], width, coefficients_[taken[i]] + rows.begin);
  }
  for (Index row = rows.begin; row < rows.end; ++row) {
    if (state_.is_missing[row] == 0) new_means_[row] = means_[row] + shifts[row - rows.begin];
  }
}

void ObservationSpace::close() {
  const Index count = std::ssize(observations_);
  for (Index i = 0; i < count && scheme_ == Scheme::enkf; ++i) {
    const ScaledRow e = row_of_e(observations_[i]);
    for (Index m = 0; m < members_; ++m) s_[i][m] -= e.scale * e.values[m];
  }
  kernels_.multiply({s_.data, 1, s_.stride}, members_, count, coefficients_, state_.rows,
                    anomalies_, true);
  kernels_.restore(anomalies_, new_means_, members_, state_.rows, state_.values);
}

}  // namespace kalmia
