#pragma once

#include <vector>

#include "grid/geometry.hpp"

namespace kalmia {

using Triangle = std::array<Index, 3>;

/// A face of the hull that passes nearer to the centre of the unit sphere is no triangle on it.
inline constexpr double least_facet_offset = 1e-6;
/// A triangle on the sphere that is longer than so many usual ones spans a gap in the mesh.
inline constexpr double longest_in_spacings = 8;

/// The Delaunay triangles of distinct points (x, y, 0) that are not all on a line.
std::vector<Triangle> delaunay_in_plane(const std::vector<Site>& sites);

/// The same for unit vectors that are not all on a great circle.
std::vector<Triangle> delaunay_on_sphere(const std::vector<Site>& sites);

}  // namespace kalmia
