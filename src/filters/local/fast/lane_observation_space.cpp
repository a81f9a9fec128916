#include "filters/local/fast/lane_observation_space.hpp"

#include <array>

#include "filters/local/fast/scaled_rows.hpp"

namespace kalmia {

void LaneObservationSpace::take(const LaneWeights<double>& weights) {
  shared_ = weights.size();
  scaled_.resize(shared_);
  for (Index i = 0; i < shared_; ++i) scaled_[i] = terms_.row(weights.names()[i]);
  taken_.assign((shared_ + 1) * kernels_.lanes, shared_ - 1);
  roots_.assign(taken_.size(), 0);
  order_ = kernels_.compact(weights.weights(), shared_, roots_.data(), taken_.data());
  kernels_.square_roots(roots_.data(), order_ * kernels_.lanes);
}

// Each lane's SSᵀ is a block of YYᵀ, tapered on both sides.
void LaneObservationSpace::prepare(const LaneWeights<double>& weights, Index rows) {
  const Index lanes = kernels_.lanes;
  take(weights);
  y_ = scratch_panel(packed_, shared_ + 1, length_);
  kernels_.pack(scaled_.data(), shared_, length_, y_, y_[shared_]);
  const Panel yt = scratch_panel(transposed_, round_up(length_, widest_vector), shared_);
  kernels_.transpose(y_, shared_, length_, yt);
  const Panel gram = scratch_panel(gram_, round_up(shared_, widest_vector), shared_);
  kernels_.gram(yt, length_, shared_, gram, false);

  forms_s_ = rows >= 8;
  if (forms_s_) {
    s_ = scratch_panel(s_storage_, order_, round_up(length_ + 1, lanes) * lanes);
    kernels_.pack_lanes(scaled_.data(), taken_.data(), roots_.data(), order_, length_, s_);
  }
  double* const system = scratch_panel(system_, 1, packed_size(order_) * lanes).data;
  const auto row = [&](Index i) { return system + packed_row(i) * lanes; };
  for (Index i = 0; i < order_; ++i) {
    std::array<const double*, widest_vector> gram_rows{};
    for (Index lane = 0, own = i * lanes; lane < lanes; ++lane, ++own) {
      gram_rows[lane] = gram[taken_[own]];
      row(order_)[own] = roots_[own] * scaled_[taken_[own]].innovation;
    }
    kernels_.pick(gram_rows.data(), taken_.data(), roots_.data(), i + 1, row(i));
  }
  solver_.reduce(system, order_, rows >= std::min<Index>(length_ / 4, 24));
}

template <class Visit>
void LaneObservationSpace::for_each_entry(Index rows, Visit visit) const {
  const Index lanes = kernels_.lanes;
  for (Index i = 0, own = 0; i < order_; ++i) {
    for (Index lane = 0; lane < lanes; ++lane, ++own) {
      for (Index row = 0; row < rows; ++row) visit(i, row * lanes + lane, taken_[own], roots_[own]);
    }
  }
}

void LaneObservationSpace::multiply_by_s(Panel anomalies, Index rows, Panel projected) {
  const Index lanes = kernels_.lanes;
  if (forms_s_)
    return kernels_.by_lane.multiply({s_.data, s_.stride, lanes}, order_, length_, anomalies, rows,
                                     projected, false);
  const Panel of_all = scratch_panel(s_storage_, shared_, rows * lanes);
  kernels_.multiply({y_.data, y_.stride, 1}, shared_, length_, anomalies, rows * lanes, of_all,
                    false);
  for_each_entry(rows, [&](Index i, Index j, Index taken, double root) {
    projected[i][j] = root * of_all[taken][j];
  });
}

void LaneObservationSpace::add_transposed(Panel coefficients, Index rows, Panel anomalies) {
  const Index lanes = kernels_.lanes;
  if (forms_s_)
    return kernels_.by_lane.multiply({s_.data, lanes, s_.stride}, length_, order_, coefficients,
                                     rows, anomalies, true);
  const Panel of_all = scratch_panel(s_storage_, shared_, rows * lanes);
  std::ranges::fill(s_storage_.values(), 0);
  for_each_entry(rows, [&](Index i, Index j, Index taken, double root) {
    of_all[taken][j] += root * coefficients[i][j];
  });
  kernels_.multiply({y_.data, 1, y_.stride}, length_, shared_, of_all, rows * lanes, anomalies,
                    true);
}

Panel LaneObservationSpace::update(Panel anomalies, Index rows) {
  const Panel projected = scratch_panel(blocks_, 2 * order_ + 1, rows * kernels_.lanes);
  const Panel result{projected[order_], projected.stride};
  multiply_by_s(anomalies, rows, projected);
  solver_.apply(projected, rows, result);
  add_transposed(result, rows, anomalies);
  std::copy_n(result[order_], rows * kernels_.lanes, anomalies[length_]);
  return anomalies;
}

}  // namespace kalmia
