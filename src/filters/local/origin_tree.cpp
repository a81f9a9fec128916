#include "filters/local/origin_tree.hpp"

#include <bit>

namespace kalmia {
namespace {

double gap_between(const Box& a, const Box& b) {
  double squared = 0;
  for (int axis = 0; axis < 4; ++axis)
    squared += square(std::max({0., a.least[axis] - b.most[axis], b.least[axis] - a.most[axis]}));
  return std::sqrt(squared);
}

}  // namespace

/// Single precision serves to split. The boxes come from the records themselves.
struct OriginTree::Placed {
  std::array<float, 4> point;
  Index origin;
};

OriginTree::OriginTree(const HaloRecords& records, std::vector<Index> origins, Index leaf_size)
    : origins_(std::move(origins)), nodes_(2 * std::bit_ceil(std::size_t(size() / leaf_size))) {
  std::vector<Placed> placed(size());
  for (Index i = 0; i < size(); ++i) {
    placed[i].origin = origins_[i];
    std::ranges::transform(records.ball(records.record(origins_[i])).centre,
                           placed[i].point.begin(), [](double x) { return float(x); });
  }
  split(placed, 1);
  std::ranges::transform(placed, origins_.begin(), &Placed::origin);
  for (Index node = 2 * leaves() - 1; node >= 1; --node) {
    auto& [box, radius] = nodes_[node];
    if (node < leaves()) {
      for (const Node& child : {nodes_[2 * node], nodes_[2 * node + 1]}) {
        box.include(child.box);
        radius = std::max(radius, child.radius);
      }
      continue;
    }
    const Range items = items_of(node);
    for (Index i = items.begin; i < items.end; ++i) {
      records.prefetch(origins_[std::min(i + 8, size() - 1)]);
      const Ball ball = records.ball(records.record(origins_[i]));
      box.include(ball.centre);
      radius = std::max(radius, with_margin(ball.radius));
    }
  }
}

Range OriginTree::items_of(Index node) const {
  const auto in_level = Index(std::bit_floor(std::size_t(node)));
  const Index first_leaf = (node - in_level) * (leaves() / in_level);
  return {share_of(size(), leaves(), first_leaf).begin,
          share_of(size(), leaves(), first_leaf + leaves() / in_level - 1).end};
}

void OriginTree::split(std::vector<Placed>& placed, Index node) const {
  if (node >= leaves()) return;
  const Range items = items_of(node);
  Box sample;
  for (Index i = items.begin; i < items.end; i += divide_up(items.size(), 64)) {
    const auto [a, b, c, d] = placed[i].point;
    sample.include(Embedded{a, b, c, d});
  }
  std::nth_element(placed.begin() + items.begin, placed.begin() + items_of(2 * node).end,
                   placed.begin() + items.end,
                   [axis = sample.longest_axis()](const Placed& a, const Placed& b) {
                     return a.point[axis] < b.point[axis];
                   });
  split(placed, 2 * node);
  split(placed, 2 * node + 1);
}

std::span<const Index> OriginTree::origins(Index leaf) const {
  const Range items = items_of(leaves() + leaf);
  return std::span(origins_).subspan(items.begin, items.size());
}

void OriginTree::descend(Index node, const Box& around, std::span<const Embedded> points,
                         std::vector<Index>& found) const {
  const Node& here = nodes_[node];
  const auto is_reached = [&](const Embedded& point) {
    return here.box.distance_to(point) <= here.radius;
  };
  if (gap_between(here.box, around) > here.radius || std::ranges::none_of(points, is_reached))
    return;
  if (node >= leaves()) return found.push_back(node - leaves());
  descend(2 * node, around, points, found);
  descend(2 * node + 1, around, points, found);
}

void OriginTree::find_leaves(std::span<const Embedded> points, std::vector<Index>& found) const {
  Box around;
  for (const Embedded& point : points) around.include(point);
  found.clear();
  descend(1, around, points, found);
}

Index OriginTree::leaf_at(const Embedded& point) const {
  Index node = 1;
  while (node < leaves()) {
    node *= 2;
    if (nodes_[node + 1].box.distance_to(point) < nodes_[node].box.distance_to(point)) ++node;
  }
  return node - leaves();
}

}  // namespace kalmia
