#pragma once

#include <functional>

#include "grid/mesh.hpp"
#include "grid/node_tree.hpp"
#include "grid/nodes.hpp"

namespace kalmia {

/// A segment, a triangle or a quadrilateral: its columns, in order round the edge.
struct Cell {
  std::array<Index, 4> corners;
  int size;
};

/// The same with the sites of its corners.
struct PlacedCell {
  std::array<Node, 4> corners;
  int size;
};

/// The weights of a point of a cell, and how far that point is from the one that was wanted, in
/// the units of a Site.
struct Fit {
  Stencil stencil;
  double miss = infinity;
};

/// Linear, barycentric or bilinear weights. On the sphere they are those of the point where the
/// radius through `site` meets the cell, so edges are great circles and no place is special.
Fit fit(const Geometry& geometry, const PlacedCell& cell, const Site& site);

/// A centre and a radius that enclose a cell, in the units of a Site.
std::pair<Site, double> enclosure_of(const Geometry& geometry, const PlacedCell& cell);

/// By how much a fit at some position may miss.
struct Tolerances {
  double exact;
  double single_precision;
};
Tolerances tolerances_at(const Geometry& geometry, Position position);

/// The stencil of a position, from its nearest node or the first cell that holds it. `list_cells`
/// appends, in order, at least the cells within single precision of the position.
Stencil best_stencil(const Geometry& geometry, Position position, const Node& nearest,
                     const std::function<void(std::vector<PlacedCell>&)>& list_cells);

}  // namespace kalmia
