#include "filters/local/fast/lane_spaces.hpp"

#include <array>

#include "filters/local/fast/scaled_rows.hpp"

namespace kalmia {

void LaneSpace::take(const LaneWeights& weights) {
  shared_ = weights.size();
  scaled_.resize(shared_);
  for (Index i = 0; i < shared_; ++i)
    scaled_[i] = row_of_s({&halo_.entries()[weights.places()[i]], 1});
  taken_.assign((shared_ + 1) * kernels_.lanes, shared_ - 1);
  roots_.assign(taken_.size(), 0);
  order_ = kernels_.by_lane.compact(weights.roots(), shared_, roots_.data(), taken_.data());
}

Panel LaneSpace::form_s(Range taken) {
  const Index lanes = kernels_.lanes;
  const Panel s = scratch_panel(s_storage_, taken.size(), round_up(members_ + 1, lanes) * lanes);
  kernels_.by_lane.pack(scaled_.data(), &taken_[taken.begin * lanes], &roots_[taken.begin * lanes],
                        taken.size(), members_, s);
  return s;
}

// The lower triangle of [S d]ᵀ S, from so few rows at a time that a strip of them stays in the
// first-level cache.
void LaneEnsembleSpace::prepare(const LaneWeights& weights, Index rows) {
  constexpr Index most = 48;
  take(weights);
  const Panel system = solver_.open(members_);
  const Index chunks = divide_up(order_, most);
  for (Index c = 0; c < chunks; ++c) {
    const Range chunk = share_of(order_, chunks, c);
    kernels_.by_lane.gram(form_s(chunk), chunk.size(), members_, system, c > 0);
  }
  solver_.reduce(2 * rows >= members_);
}

Panel LaneEnsembleSpace::update(Panel anomalies, Index rows) {
  const Panel result = scratch_panel(result_, members_ + 1, rows * kernels_.lanes);
  solver_.apply(anomalies, rows, result);
  return result;
}

// Each lane's SSᵀ is a block of YYᵀ, tapered on both sides.
void LaneObservationSpace::prepare(const LaneWeights& weights, Index rows) {
  const Index lanes = kernels_.lanes;
  take(weights);
  y_ = scratch_panel(packed_, shared_ + 1, members_);
  kernels_.pack(scaled_.data(), shared_, members_, y_, y_[shared_]);
  const Panel yt = scratch_panel(transposed_, round_up(members_, widest_vector), shared_);
  kernels_.transpose(y_, shared_, members_, yt);
  const Panel gram = scratch_panel(gram_, round_up(shared_, widest_vector), shared_);
  kernels_.gram(yt, members_, shared_, gram, false);

  forms_s_ = rows >= 8;
  if (forms_s_) s_ = form_s({0, order_});
  const Panel system = solver_.open(order_);
  for (Index i = 0; i < order_; ++i) {
    std::array<const double*, widest_vector> gram_rows{};
    for (Index lane = 0, own = i * lanes; lane < lanes; ++lane, ++own) {
      gram_rows[lane] = gram[taken_[own]];
      system[order_][own] = roots_[own] * scaled_[taken_[own]].innovation;
    }
    kernels_.by_lane.pick(gram_rows.data(), taken_.data(), roots_.data(), i + 1, system[i]);
  }
  solver_.reduce(rows >= std::min<Index>(members_ / 4, 24));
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
    return kernels_.by_lane.multiply({s_.data, s_.stride, lanes}, order_, members_, anomalies, rows,
                                     projected, false);
  const Panel of_all = scratch_panel(s_storage_, shared_, rows * lanes);
  kernels_.multiply({y_.data, y_.stride, 1}, shared_, members_, anomalies, rows * lanes, of_all,
                    false);
  for_each_entry(rows, [&](Index i, Index j, Index taken, double root) {
    projected[i][j] = root * of_all[taken][j];
  });
}

void LaneObservationSpace::add_transposed(Panel coefficients, Index rows, Panel anomalies) {
  const Index lanes = kernels_.lanes;
  if (forms_s_)
    return kernels_.by_lane.multiply({s_.data, lanes, s_.stride}, members_, order_, coefficients,
                                     rows, anomalies, true);
  const Panel of_all = scratch_panel(s_storage_, shared_, rows * lanes);
  std::ranges::fill(s_storage_.values(), 0);
  for_each_entry(rows, [&](Index i, Index j, Index taken, double root) {
    of_all[taken][j] += root * coefficients[i][j];
  });
  kernels_.multiply({y_.data, 1, y_.stride}, members_, shared_, of_all, rows * lanes, anomalies,
                    true);
}

Panel LaneObservationSpace::update(Panel anomalies, Index rows) {
  const Panel projected = scratch_panel(blocks_, 2 * order_ + 1, rows * kernels_.lanes);
  const Panel result{projected[order_], projected.stride};
  multiply_by_s(anomalies, rows, projected);
  solver_.apply(projected, rows, result);
  add_transposed(result, rows, anomalies);
  std::copy_n(result[order_], rows * kernels_.lanes, anomalies[members_]);
  return anomalies;
}

}  // namespace kalmia
