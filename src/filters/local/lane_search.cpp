#include "filters/local/lane_search.hpp"

#include <numeric>

namespace kalmia {

template <class Real>
LaneSearch<Real>::LaneSearch(const Origins& origins, const Geometry& geometry,
                             const Localization& localization, const Kernels& kernels)
    : origins_(origins),

      geometry_(geometry),
      localization_(localization),
      kernels_(kernels),
      lanes_(kernels.lanes_of<Real>().lanes),
      nearby_(kernels) {}

template <class Real>
void LaneSearch<Real>::find_clusters(std::span<const Position> positions) {
  // Each run of positions that lie close together has one query. Usually the first run holds the
  // whole batch, and some of the next.
  clusters_.clear();
  for (Index next = 0; next < std::min(lanes_, std::ssize(positions));) {
    Box box;

    box.include(geometry_.embed(positions[next]));
    for (++next; next < std::ssize(positions); ++next) {
      Box wider = box;
      wider.include(geometry_.embed(positions[next]));
      if (!(diagonal_of(wider) <= 1.4 * origins_.widest_reach())) break;
      box = wider;
    }
    centre_ = centre_of(box);
    extent_ = diagonal_of(box) / 2 * (1 + 1e-6);
    origins_.find_clusters(centre_, extent_, more_);
    merged_.clear();
    std::ranges::set_union(clusters_, more_, std::back_inserter(merged_));
    std::swap(clusters_, merged_);
  }
}

template <class Real>
Index LaneSearch<Real>::list_candidates(const Box& batch,
                                        const std::vector<std::uint8_t>& is_allowed) {
  const Embedded centre = centre_of(batch);
  const double extent = diagonal_of(batch) / 2;
  Index count = 0;
  for (const Index c : clusters_) {
    const Origins::Cluster& cluster = origins_.cluster(c);
    const Index size = cluster.origins.size();
    if (count + size > std::ssize(candidates_)) candidates_.resize(2 * (count + size));
    const bool is_far = squared_distance(centre, cluster.centre) > square(cluster.reach + extent);
    candidates_[count] = cluster.origins.begin;
    if (size > 1 && !is_far)
      std::iota(&candidates_[count], candidates_.data() + count + size, cluster.origins.begin);
    count += is_far ? 0 : size;
  }
  if (std::ranges::count(is_allowed, 0) == 0) return count;
  const auto is_barred = [&](Index i) { return is_allowed[origins_[i].type] == 0; };
  return std::remove_if(candidates_.begin(), candidates_.begin() + count, is_barred) -
         candidates_.begin();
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
  bool is_covered = true;
  Box batch;
  for (Index lane = 0; lane < lanes_; ++lane) {
    const Position position = positions[std::min(lane, std::ssize(positions) - 1)];
    const Site site = geometry_.site(position);
    for (int axis = 0; axis < 3; ++axis) from[axis][lane] = site[axis];
    const Embedded point = geometry_.embed(position);
    batch.include(point);
    is_covered = is_covered && embedded_distance(centre_, point) <= extent_;
  }
  if (!is_covered) find_clusters(positions);

  const Index count = list_candidates(batch, is_allowed);
  nearby_.clear(count);
  constexpr Index at_once = 192;  // whose weights stay in the first-level cache
  double* const weights = scratch_panel(fractions_, 1, at_once * lanes_).data;
  Lanes<Real> all{};
  all.fill(1);
  for (Index first = 0; first < count; first += at_once) {
    kept_.resize(std::min(at_once, count - first));
    kept_.resize(kernels_.lane_fractions(geometry_.metric(), from, lanes_, origins_.sites(),
                                         &candidates_[first], std::ssize(kept_), weights,
                                         kept_.data()));
    localization_.horizontal.apply(weights, std::ssize(kept_) * lanes_);
    nearby_.add_selected(kept_, narrowed(weights, std::ssize(kept_) * lanes_), all);
  }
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
