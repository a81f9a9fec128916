#include "grid/point_index.hpp"

#include <bit>
#include <nanoflann.hpp>

namespace kalmia {

/// The tree's points. The names of its members and the Collector's are nanoflann's.
struct PointCloud {
  std::vector<Embedded> points;

  std::size_t kdtree_get_point_count() const { return points.size(); }
  double kdtree_get_pt(std::size_t point, std::size_t axis) const { return points[point][axis]; }
  template <class Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }
};

namespace {

struct Collector {
  double squared_radius;
  std::vector<Index>& found;

  using DistanceType = double;
  static void sort() {}
  static bool full() { return true; }
  double worstDist() const { return squared_radius; }
  bool addPoint(double /*squared_distance*/, std::size_t point) {
    found.push_back(static_cast<Index>(point));
    return true;
  }
};

/// Marking a bitmap and reading it back beats comparing, unless the indices are sparse.
void sort_distinct(std::vector<Index>& indices, Index bound) {
  if (bound > 512 * std::ssize(indices)) return std::sort(indices.begin(), indices.end());
  thread_local std::vector<std::uint64_t> marks;
  marks.assign(divide_up(bound, 64), 0);
  for (const Index i : indices) marks[i / 64] |= 1ULL << i % 64;
  auto next = indices.begin();
  for (Index word = 0; word < std::ssize(marks); ++word) {
    for (auto bits = marks[word]; bits != 0; bits &= bits - 1)
      *next++ = 64 * word + std::countr_zero(bits);
  }
}

}  // namespace

struct PointIndex::Tree {
  using Metric = nanoflann::L2_Simple_Adaptor<double, PointCloud, double, std::size_t>;

  explicit Tree(std::vector<Embedded> points) : cloud{std::move(points)}, index(4, cloud, {24}) {}

  PointCloud cloud;
  nanoflann::KDTreeSingleIndexAdaptor<Metric, PointCloud, 4, std::size_t> index;
};

PointIndex::PointIndex(std::vector<Embedded> points)
    : tree_(std::make_unique<Tree>(std::move(points))) {}
PointIndex::PointIndex(PointIndex&&) noexcept = default;
PointIndex& PointIndex::operator=(PointIndex&&) noexcept = default;
PointIndex::~PointIndex() = default;

const std::vector<Embedded>& PointIndex::points() const { return tree_->cloud.points; }

void PointIndex::within(const Embedded& centre, double radius, std::vector<Index>& found) const {
  found.clear();
  if (points().empty()) return;
  // The margin covers the rounding of the embedding.
  const double reach = radius * (1 + 1e-9) + 1e-12 * embedded_distance(centre, {}) + 1e-150;
  Collector collector{square(reach), found};
  tree_->index.findNeighbors(collector, centre.data(), {});
  sort_distinct(found, std::ssize(points()));
}

std::vector<Index> PointIndex::nearest(const Embedded& centre, Index count) const {
  if (points().empty() || count < 1) return {};
  std::vector<std::size_t> found(count);
  std::vector<double> squared_distances(count);
  found.resize(
      tree_->index.knnSearch(centre.data(), count, found.data(), squared_distances.data()));
  return {found.begin(), found.end()};
}

}  // namespace kalmia
