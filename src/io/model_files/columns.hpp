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
  std::vector<Position> positions;  ///< of this rank's columns, unless it is rectilinear
  std::vector<std::array<Index, 3>> triangles;  ///< this rank's share
};

/// Of a vector from the centre of the sphere.
Position position_of(const Site& vector);

/// Each rank reads its share. On the sphere, angles come in degrees. Collective.
Columns read_positions(const Communicator& comm, const FieldPlan& plan, bool is_sphere);

/// Puts together the tiles that the ranks read, and gives the global `numbers` of this rank's
/// columns. Collective.
Columns join_tiles(const Communicator& comm, Columns tile, const std::string& field,
                   std::vector<Index>& numbers);

/// Two-dimensional coordinates that only repeat two axes become those axes. Collective.
Columns simplified(const Communicator& comm, Columns columns, const std::vector<Index>& numbers);

/// A region across the seam is often stored sorted: 0, 5, 10, 350, 355. This starts its longitudes
/// after the gap, and renumbers the columns to match.
void close_seam(Columns& columns, std::vector<Index>& numbers);

/// This rank's columns whose coordinates are missing, such as in blocks that are all land.
std::vector<Index> unplaced_among(const Columns& columns);

/// For this rank's columns, which have these `numbers`. Collective.
std::shared_ptr<const Mesh> make_mesh(const Communicator& comm, const Geometry& geometry,
                                      Columns columns, const std::vector<Index>& numbers,
                                      const Settings& settings);

}  // namespace kalmia::model_files
