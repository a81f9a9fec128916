#pragma once

#include "grid/local_delaunay.hpp"
#include "parallel/mesh/node_search.hpp"

namespace kalmia {

/// Finds the Delaunay triangles that hold some positions, for a mesh that has no cells of its own.
/// All calls are collective.
class TriangleSearch {
 public:
  TriangleSearch(const Geometry& geometry, const NodeSearch& nodes);

  /// For positions in this rank's region, with their nearest nodes.
  std::vector<Stencil> locate(const std::vector<Position>& positions,
                              const std::vector<Node>& nearest);

 private:
  /// Narrows the bounds on the median span with a larger sample of the nodes, and at last with all.
  void sample_spans();

  const NodeSearch& nodes_;
  MeshOutline outline_;
  Index one_in_ = 0;  // of the nodes, in the next sample
};

}  // namespace kalmia
