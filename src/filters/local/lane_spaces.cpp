#include "filters/local/lane_spaces.hpp"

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
  constexpr Index most = 64;
  const Index lanes = kernels_.lanes;
  const Panel system = solver_.open(members_);
  const Panel weighted = scratch_panel(weighted_, most, 3 * lanes);
  const Index chunks = divide_up(weights.size(), most);
  for (Index c = 0; c < chunks; ++c) {
    const Range chunk = share_of(weights.size(), chunks, c);
    const Panel y = pack(weights.places().subspan(chunk.begin, chunk.size()));
    for (Index j = 0; j < members_; j += 3) {
      const Index width = std::min<Index>(3, members_ - j);
      kernels_.by_lane.weigh(weights.roots(chunk.begin), {y.data + j, y.stride}, chunk.size(),
                             width, weighted);
      kernels_.multiply({y.data + j, 1, y.stride}, members_ + 1 - j, chunk.size(), weighted,
                        width * lanes, {system[j] + j * lanes, system.stride}, c > 0);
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
  taken_.assign((shared_ + 1) * lanes, shared_);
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
    taken_[next] = shared_;
    order_ = std::max(order_, next / lanes);
  }
}

void LaneObservationSpace::prepare(const LaneWeights& weights, Index rows) {
  const Index lanes = kernels_.lanes;
  shared_ = weights.size();
  list_by_lane(weights);
  y_ = pack(weights.places());
  const Panel yt = scratch_panel(transposed_, round_up(members_, widest_vector), shared_);
  kernels_.transpose(y_, shared_, members_, yt);
  const Panel gram = scratch_panel(gram_, round_up(shared_, widest_vector) + 1, shared_ + 1);
  kernels_.gram(yt, members_, shared_, gram, false);
  std::fill_n(gram[shared_], shared_ + 1, 0.);
  y_[shared_][members_] = 0;

  const Panel system = solver_.open(order_);
  const Index* const taken = taken_.data();
  const double* const roots = roots_.data();
  for (Index own = 0; own < order_ * lanes; ++own) {
    const double* const products = gram[taken[own]];
    double* const row = system[own / lanes];
    const double root = roots[own];
    for (Index j = own % lanes; j <= own; j += lanes)
      row[j] = products[taken[j]] * (roots[j] * root);
    system[order_][own] = root * y_[taken[own]][members_];
  }
  solver_.reduce(rows >= std::min<Index>(members_ / 4, 24));
}

Panel LaneObservationSpace::update(Panel anomalies, Index rows) {
  const Index lanes = kernels_.lanes;
  const Index width = rows * lanes;
  const Panel projected = scratch_panel(projected_, shared_ + 1, width);
  const Panel block = scratch_panel(blocks_, 2 * order_ + 1, width);
  const Panel result{block[order_], block.stride};
  const auto for_each_taken = [&](auto visit) {
    for (Index i = 0, own = 0; i < order_; ++i) {
      for (Index lane = 0; lane < lanes; ++lane, ++own) {
        double* const shared = projected[taken_[own]];
        const double root = roots_[own];
        for (Index j = lane; j < width; j += lanes) visit(i, j, root, shared[j]);
      }
    }
  };
  kernels_.multiply({y_.data, y_.stride, 1}, shared_, members_, anomalies, width, projected, false);
  std::fill_n(projected[shared_], width, 0.);
  for_each_taken([&](Index i, Index j, double root, double value) { block[i][j] = root * value; });
  solver_.apply(block, rows, result);
  std::fill_n(projected.data, shared_ * projected.stride, 0.);
  for_each_taken(
      [&](Index i, Index j, double root, double& value) { value = root * result[i][j]; });
  kernels_.multiply({y_.data, 1, y_.stride}, members_, shared_, projected, width, anomalies, true);
  std::copy_n(result[order_], width, anomalies[members_]);
  return anomalies;
}

}  // namespace kalmia
