#pragma once

#include <vector>

#include "grid/geometry.hpp"

namespace kalmia {

using Triangle = std::array<Index, 3>;

/// The Delaunay triangles of distinct points (x, y, 0) that are not all on a line.
std::vector<Triangle> delaunay_in_plane(const std::vector<Site>& sites);

/// The same for unit vectors that are not all on a great circle.
std::vector<Triangle> delaunay_on_sphere(const std::vector<Site>& sites);

}  // namespace kalmia
