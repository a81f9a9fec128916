#pragma once
// The horizontal positions of a field, from its files to a mesh.

#include "grid/mesh.hpp"
#include "io/model_files/grid_detector.hpp"

namespace kalmia::model_files {

struct Columns {
  enum class Kind { rectilinear, curvilinear, unstructured };

  Kind kind = Kind::rectilinear;
  /// The axes, empty where the grid lacks one. On a curvilinear grid they only order the points.
  std::array<std::vector<double>, 2> axes;
  std::vector<Position> positions;  ///< unless it is rectilinear
  std::vector<std::array<Index, 3>> triangles;
};

/// Of a vector from the centre of the sphere.
Position position_of(const Site& vector);

/// On the sphere, angles come in degrees.
Columns read_positions(const FieldPlan& plan, bool is_sphere);

/// Puts together the tiles that the ranks read, and gives the global `numbers` of this rank's
/// columns. Collective.
Columns join_tiles(const Communicator& comm, const Columns& tile, const std::string& field,
                   std::vector<Index>& numbers);

/// Two-dimensional coordinates that only repeat two axes become those axes.
Columns simplified(Columns columns);

/// A region across the seam is often stored sorted: 0, 5, 10, 350, 355. This starts its longitudes
/// after the gap, and renumbers the columns to match.
void close_seam(Columns& columns, std::vector<Index>& numbers);

/// This rank's columns whose coordinates are missing, such as in blocks that are all land.
std::vector<Index> unplaced_among(const Columns& columns, const std::vector<Index>& numbers);

/// Nothing interpolates from a column whose coordinates are missing, but it reports the position of
/// a column near it in number, since one NaN would spoil a search for a whole tile of columns.
std::shared_ptr<const Mesh> make_mesh(const Geometry& geometry, Columns columns);

}  // namespace kalmia::model_files
