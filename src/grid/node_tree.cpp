#include "grid/node_tree.hpp"

#include <nanoflann.hpp>

#include "grid/nodes.hpp"

namespace kalmia {

/// The names of its members, and those of the two result sets, are nanoflann's.
struct NodeCloud {
  std::vector<Node> nodes;

  std::size_t kdtree_get_point_count() const { return nodes.size(); }
  double kdtree_get_pt(std::size_t node, std::size_t axis) const { return nodes[node].site[axis]; }
  template <class Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }
};

namespace {

/// Covers the rounding of the tree's bounds.
double widened(double squared_radius) { return squared_radius * (1 + 1e-13) + 1e-300; }

struct AllInDisc {
  static void sort() {}
  const Disc& disc;
  const std::vector<Node>& nodes;
  std::vector<Node>& found;

  static bool full() { return true; }
  double worstDist() const { return widened(disc.squared_radius); }
  bool addPoint(double /*squared_distance*/, std::size_t node) {
    if (squared_gap(disc.centre, nodes[node].site) <= disc.squared_radius)
      found.push_back(nodes[node]);
    return true;
  }
};

struct NearestInDisc {
  static void sort() {}
  const Disc& disc;
  const std::vector<Node>& nodes;
  std::size_t count;
  std::vector<std::pair<double, std::size_t>>& best;  // ascending

  bool full() const { return best.size() == count; }
  double worstDist() const { return widened(full() ? best.back().first : disc.squared_radius); }
  bool addPoint(double /*squared_distance*/, std::size_t node) {
    const std::pair entry{squared_gap(disc.centre, nodes[node].site), node};
    if (entry.first > disc.squared_radius || (full() && entry >= best.back())) return true;
    if (full()) best.pop_back();
    best.insert(std::ranges::upper_bound(best, entry), entry);
    return true;
  }
};

}  // namespace

struct NodeTree::Tree {
  using Metric = nanoflann::L2_Simple_Adaptor<double, NodeCloud, double, std::size_t>;

  explicit Tree(std::vector<Node> nodes) : cloud{std::move(nodes)}, index(3, cloud, {32}) {}

  NodeCloud cloud;
  nanoflann::KDTreeSingleIndexAdaptor<Metric, NodeCloud, 3, std::size_t> index;
};

NodeTree::NodeTree(std::vector<Node> nodes) : tree_(std::make_unique<Tree>(std::move(nodes))) {}
NodeTree::NodeTree(NodeTree&&) noexcept = default;
NodeTree& NodeTree::operator=(NodeTree&&) noexcept = default;
NodeTree::~NodeTree() = default;

const std::vector<Node>& NodeTree::nodes() const { return tree_->cloud.nodes; }

void NodeTree::within(const Disc& disc, std::vector<Node>& found) const {
  if (nodes().empty()) return;
  AllInDisc result{disc, nodes(), found};
  tree_->index.findNeighbors(result, disc.centre.data(), {});
}

void NodeTree::nearest(const Disc& disc, Index count, std::vector<Node>& found) const {
  if (nodes().empty()) return;
  thread_local std::vector<std::pair<double, std::size_t>> best;
  best.clear();
  NearestInDisc result{disc, nodes(), std::size_t(count), best};
  tree_->index.findNeighbors(result, disc.centre.data(), {});
  for (const auto& [squared_distance, node] : best) found.push_back(nodes()[node]);
}

void NodeTree::intruders(const Disc& disc, std::vector<Node>& found) const {
  const Index before = std::ssize(found);
  nearest(disc, few, found);
  if (std::ssize(found) < before + few ||
      squared_gap(disc.centre, found[before].site) < disc.squared_radius - 2 * disc.slack)
    return;
  found.resize(before);
  within(disc, found);
}

void KnownNodes::nearest(const Site& site, Index count, std::vector<Node>& found) const {
  const auto distance = [&](const Node& node) { return squared_gap(site, node.site); };
  found.clear();
  own.nearest({site, infinity}, count, found);
  const Index from_own = std::ssize(found);
  halo.nearest({site, from_own == count ? distance(found.back()) : infinity}, count, found);
  if (std::ssize(found) == from_own) return;
  std::ranges::sort(found, {}, distance);
  found.resize(std::min(count, std::ssize(found)));
}

void KnownNodes::intruders(const Disc& disc, std::vector<Node>& found) const {
  found.clear();
  own.intruders(disc, found);
  halo.intruders(disc, found);
}

Node KnownNodes::closest(const Site& site) {
  thread_local std::vector<Node> found;
  nearest(site, 2, found);
  if (found.empty()) {
    relied_on.push_back({site, infinity});
    return {site, -1};
  }
  const double least = squared_gap(site, found[0].site);
  const double reach = square(std::sqrt(least) + 1e-14 * length(site));
  const Disc& disc = relied_on.emplace_back(Disc{site, std::max(reach, least), reach - least});
  if (squared_gap(site, found.back().site) > disc.squared_radius) return found[0];
  own.within(disc, found);
  halo.within(disc, found);
  return std::ranges::min(found, {}, &Node::number);
}

}  // namespace kalmia
