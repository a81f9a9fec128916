#pragma once

#include "grid/mesh.hpp"
#include "grid/nodes.hpp"

namespace kalmia {

/// A segment, a triangle or a quadrilateral: its columns, in order round the edge.
struct Cell {
  std::array<Index, 4> corners;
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
Fit fit(const Nodes& nodes, const Cell& cell, const Site& site);

}  // namespace kalmia
