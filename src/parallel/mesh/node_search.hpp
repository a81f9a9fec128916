#pragma once

#include <functional>

#include "parallel/mesh/regions.hpp"

namespace kalmia {

/// The nodes of a mesh, each on the rank whose region holds it. All calls but the accessors are
/// collective.
class NodeSearch {
 public:
  /// Each rank gives any share of the nodes.
  NodeSearch(const Communicator& comm, std::vector<Node> nodes);

  const Communicator& comm() const { return comm_; }
  const Regions& regions() const { return regions_; }
  const std::vector<Node>& nodes() const { return tree_.nodes(); }

  /// Calls attempt(i, known) for each of the `places`, which lie in this rank's region. Where an
  /// attempt has relied on a disc in which other ranks have more nodes, those join a halo, and the
  /// attempt is repeated. So the last attempt finds what it would find among all nodes.
  void solve(const std::vector<Site>& places,
             const std::function<void(Index, KnownNodes&)>& attempt) const;

 private:
  /// The nodes that the other ranks have in the discs, and that are not in the halo.
  std::vector<Node> ask_others(std::vector<Disc> discs, const NodeTree& halo) const;

  Communicator comm_;
  Regions regions_;
  NodeTree tree_;
};

}  // namespace kalmia
