#pragma once

#include <memory>
#include <vector>

#include "grid/geometry.hpp"

namespace kalmia {

/// A column that has a location, with its global number.
struct Node {
  Site site;
  Index number;
};

/// The sites around a centre, in the plane without periods or on the unit sphere.
struct Disc {
  Site centre;
  double squared_radius;
  /// A node that is inside by less than twice this, in squared distance, may be on the rim.
  double slack = 0;
};

/// A k-d tree of nodes. Searches append to `found`.
class NodeTree {
 public:
  /// How many nodes make a neighbourhood: enough, as a rule, to surround its centre.
  static constexpr Index few = 12;

  explicit NodeTree(std::vector<Node> nodes = {});
  NodeTree(NodeTree&&) noexcept;
  NodeTree& operator=(NodeTree&&) noexcept;
  ~NodeTree();

  const std::vector<Node>& nodes() const;

  void within(const Disc& disc, std::vector<Node>& found) const;
  /// Up to `count` of those within the disc, nearest to its centre first.
  void nearest(const Disc& disc, Index count, std::vector<Node>& found) const;
  /// What refutes that the disc is empty: a few nodes that are clearly inside, or else all within.
  void intruders(const Disc& disc, std::vector<Node>& found) const;

 private:
  struct Tree;
  std::unique_ptr<Tree> tree_;
};

inline double squared_gap(const Site& a, const Site& b) {
  return square(a[0] - b[0]) + square(a[1] - b[1]) + square(a[2] - b[2]);
}

/// The nodes that one rank knows: those of its region, and a halo. An answer that is found from
/// them holds for the whole mesh if no other node lies in the discs that it has relied on.
struct KnownNodes {
  const NodeTree& own;
  const NodeTree& halo;
  std::vector<Disc> relied_on = {};

  /// These two replace `found`.
  void nearest(const Site& site, Index count, std::vector<Node>& found) const;
  void intruders(const Disc& disc, std::vector<Node>& found) const;
  /// As Nodes::nearest. Its number is −1 if no node is known.
  Node closest(const Site& site);
};

}  // namespace kalmia
