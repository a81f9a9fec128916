#include "filters/local/lane_search.hpp"

namespace kalmia {

template <class Real>
LaneSearch<Real>::LaneSearch(std::span<const Origin> origins, const PointIndex& index,
                             double widest_radius, const Geometry& geometry,
                             const Localization& localization, const Kernels& kernels)
    : origins_(origins),
      index_(index),
      widest_radius_(widest_radius),
      geometry_(geometry),
      localization_(localization),
      kernels_(kernels),
      lanes_(kernels.lanes_of<Real>().lanes),
      nearby_(kernels) {}

template <class Real>
void LaneSearch<Real>::find_candidates(std::span<const Position> positions,
                                       const std::vector<std::uint8_t>& is_allowed) {
  // Each run of positions that lie close together has one query. Usually the first run holds the
  // whole batch, and some of the next.
  candidates_.clear();
  for (Index next = 0; next < std::min(lanes_, std::ssize(positions));) {
    Box box;
    const auto diagonal = [](const Box& of) { return embedded_distance(of.least, of.most); };
    box.include(geometry_.embed(positions[next]));
    for (++next; next < std::ssize(positions); ++next) {
      Box wider = box;
      wider.include(geometry_.embed(positions[next]));
      if (!(diagonal(wider) <= 1.4 * widest_radius_)) break;
      box = wider;
    }
    for (int axis = 0; axis < 4; ++axis) centre_[axis] = (box.least[axis] + box.most[axis]) / 2;
    extent_ = diagonal(box) / 2 * (1 + 1e-6);
    index_.within(centre_, widest_radius_ + extent_, more_);
    merged_.clear();
    std::ranges::set_union(candidates_, more_, std::back_inserter(merged_));
    std::swap(candidates_, merged_);
  }
  candidate_types_ = &is_allowed;
  sites_.resize(candidates_.size());
  Index kept = 0;
  for (Index c = 0; c < std::ssize(candidates_); ++c) {
    __builtin_prefetch(&origins_[candidates_[std::min(c + 16, std::ssize(candidates_) - 1)]]);
    const Origin& origin = origins_[candidates_[c]];
    sites_[kept] = {origin.site[0], origin.site[1], origin.site[2], origin.reach.radius};
    candidates_[kept] = candidates_[c];
    kept += is_allowed[origin.type];
  }
  candidates_.resize(kept);
}

template <class Real>
Real* LaneSearch<Real>::narrowed(double* values, Index count) {
  if constexpr (std::is_same_v<Real, double>) {
    return values;
  } else {
    Real* const narrow = scratch_panel<Real>(narrowed_, 1, count).data;
#pragma omp simd
    for (Index i = 0; i < count; ++i) narrow[i] = Real(values[i]);
    return narrow;
  }
}

template <class Real>
const LaneWeights<Real>& LaneSearch<Real>::around(std::span<const Position> positions,
                                                  const std::vector<std::uint8_t>& is_allowed) {
  std::array<double, 3 * widest_of<Real>> coordinates{};
  const Panel from{coordinates.data(), widest_of<Real>};
  bool is_covered = candidate_types_ == &is_allowed;
  for (Index lane = 0; lane < lanes_; ++lane) {
    const Position position = positions[std::min(lane, std::ssize(positions) - 1)];
    const Site site = geometry_.site(position);
    for (int axis = 0; axis < 3; ++axis) from[axis][lane] = site[axis];
    is_covered = is_covered && embedded_distance(centre_, geometry_.embed(position)) <= extent_;
  }
  if (!is_covered) find_candidates(positions, is_allowed);

  const Index count = std::ssize(candidates_);
  nearby_.clear(0);
  if (count == 0) return nearby_;
  kept_.resize(count);
  double* const weights = scratch_panel(fractions_, 1, count * lanes_).data;
  kept_.resize(kernels_.lane_fractions(geometry_.metric(), from, lanes_, sites_[0].data(),
                                       candidates_.data(), count, weights, kept_.data()));
  localization_.horizontal.apply(weights, std::ssize(kept_) * lanes_);
  Lanes<Real> all{};
  all.fill(1);
  nearby_.select(kept_, narrowed(weights, std::ssize(kept_) * lanes_), all);
  return nearby_;
}

template <class Real>
const LaneWeights<Real>& LaneSearch<Real>::weigh_level(const LaneWeights<Real>& nearby,
                                                       const double* heights,
                                                       const Lanes<Real>& mask,
                                                       LaneWeights<Real>& weighed) {
  const std::span<const Index> names = nearby.names();
  if (std::all_of(heights, heights + lanes_, [](double z) { return std::isnan(z); })) {
    if (std::count(mask.begin(), mask.begin() + lanes_, 1) == lanes_) return nearby;
    return weighed.select(names, nearby.weights(), mask);
  }

  const bool is_flat = std::count(heights, heights + lanes_, heights[0]) == lanes_;
  const Index distinct = is_flat ? 1 : lanes_;
  const Index count = nearby.size() * distinct;
  double* const fractions = scratch_panel(fractions_, 1, count).data;
  for (Index i = 0; i < nearby.size(); ++i) {
    for (Index lane = 0; lane < distinct; ++lane)
      fractions[i * distinct + lane] = vertical_fraction(origins_[names[i]], heights[lane]);
  }
  localization_.vertical.apply(fractions, count);
  Real* const factors = narrowed(fractions, count);
  if (is_flat) return weighed.select(names, nearby.weights(), mask, factors);
  const Real* const horizontal = nearby.weights();
#pragma omp simd
  for (Index i = 0; i < count; ++i) factors[i] *= horizontal[i];
  return weighed.select(names, factors, mask);
}

template class LaneSearch<double>;
template class LaneSearch<float>;

}  // namespace kalmia
