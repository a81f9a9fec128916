#include "filters/local/lane_spaces.hpp"

#include <array>

#include "filters/local/domain.hpp"

namespace kalmia {

Panel LaneSpace::pack(std::span<const Index> places) {
  const Index count = std::ssize(places);
  scaled_.resize(count);
  for (Index i = 0; i < count; ++i) scaled_[i] = row_of_s({&pool_.entries()[places[i]], 1});
  const Panel y = scratch_panel(packed_, count + 1, members_ + 1);
  kernels_.pack(scaled_.data(), count, members_, y, y[count]);
  for (Index i = 0; i < count; ++i) y[i][members_] = scaled_[i].innovation;
  return y;
}

// The lower triangle of [Y d]ᵀ diag(weights) Y, in strips of three columns, from as many
// observations at a time as stay in the first-level cache.
void LaneEnsembleSpace::prepare(const LaneWeights& weights, Index rows) {
  constexpr Index most = 96;
  const Index lanes = kernels_.lanes;
  const Panel system = solver_.open(members_);
  const Panel weighted = scratch_panel(weighted_, most, 3 * lanes);
  const Index chunks = divide_up(weights.size(), most);
  for (Index c = 0; c < chunks; ++c) {
    const Range chunk = share_of(weights.size(), chunks, c);
    const Panel y = pack(weights.places().subspan(chunk.begin, chunk.size()));
    for (Index j = 0; j < members_; j += 3) {
      const Index width = std::min<Index>(3, members_ - j);
      kernels_.by_lane.weighted_products(
          weights.roots(chunk.begin), {y.data + j, y.stride}, chunk.size(), members_ + 1 - j, width,
          {system[j] + j * lanes, system.stride}, c > 0, weighted.data);
    }
  }
  solver_.reduce(2 * rows >= members_);
}

Panel LaneEnsembleSpace::update(Panel anomalies, Index rows) {
  const Panel result = scratch_panel(result_, members_ + 1, rows * kernels_.lanes);
  solver_.apply(anomalies, rows, result);
  return result;
}

void LaneObservationSpace::list_by_lane(const LaneWeights& weights) {
  const Index lanes = kernels_.lanes;
  taken_.assign((shared_ + 1) * lanes, shared_ - 1);
  roots_.assign(taken_.size(), 0);
  order_ = 0;
  for (Index lane = 0; lane < lanes; ++lane) {
    Index next = lane;
    for (Index i = 0; i < shared_; ++i) {
      const double root = weights.roots(i)[lane];
      taken_[next] = i;
      roots_[next] = root;
      next += root > 0 ? lanes : 0;
    }
    order_ = std::max(order_, next / lanes);
  }
}

// Each lane's SSᵀ is a block of YYᵀ, tapered on both sides.
void LaneObservationSpace::prepare(const LaneWeights& weights, Index rows) {
  const Index lanes = kernels_.lanes;
  shared_ = weights.size();
  list_by_lane(weights);
  y_ = pack(weights.places());
  const Panel yt = scratch_panel(transposed_, round_up(members_, widest_vector), shared_);
  kernels_.transpose(y_, shared_, members_, yt);
  const Panel gram = scratch_panel(gram_, round_up(shared_, widest_vector), shared_);
  kernels_.gram(yt, members_, shared_, gram, false);

  forms_s_ = rows >= 8;
  if (forms_s_) s_ = scratch_panel(s_storage_, order_, round_up(members_, lanes) * lanes);
  const Panel system = solver_.open(order_);
  for (Index i = 0; i < order_; ++i) {
    const Index* const taken = &taken_[i * lanes];
    std::array<const double*, widest_vector> of_y{};
    std::array<const double*, widest_vector> of_gram{};
    for (Index lane = 0; lane < lanes; ++lane) {
      of_y[lane] = y_[taken[lane]];
      system[order_][i * lanes + lane] = roots_[i * lanes + lane] * of_y[lane][members_];
      of_gram[lane] = gram[taken[lane]];
    }
    if (forms_s_) kernels_.by_lane.interleave(of_y.data(), &roots_[i * lanes], members_, s_[i]);
    kernels_.by_lane.pick(of_gram.data(), taken_.data(), roots_.data(), i + 1, system[i]);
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
