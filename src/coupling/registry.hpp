#pragma once
// What one rank of the model has told the Session about its grids and fields.

#include <span>
#include <string>
#include <vector>

#include "grid/geometry.hpp"
#include "parallel/tile_memory.hpp"

namespace kalmia {

/// No global index reaches this, so sums of two cannot overflow.
inline constexpr Index column_limit = Index{1} << 62;

struct Tile {
  enum class Kind { rectilinear, curvilinear, unstructured, parameters };

  Kind kind;
  TileShape shape;
  std::vector<double> x, y, z;  ///< x and y along the axes if rectilinear, else for each column
  std::array<Index, 2> first{};
  std::vector<Index> numbers;  ///< if unstructured
  std::vector<Index> corners;
  bool has_varying_heights = false;
  std::vector<double> heights;           ///< for each point
  std::vector<std::uint8_t> is_missing;  ///< for each point, or empty
  /// The grid of which this is the surface, if any. Such a tile has only a shape and a mask.
  Index surface_of = -1;
  /// With shape.patches, x and y hold those of each patch in turn.
  bool is_tiled = false;

  /// The patches of a structured grid, or else the whole tile as one.
  std::vector<Patch> patches() const {
    return is_tiled ? shape.patches : std::vector{Patch{shape.nx, shape.ny, first}};
  }
};

struct RegisteredField {
  std::string name;
  Index grid;
  Role role;
  std::vector<Array> values;        ///< for each of TileShape::parts
  std::vector<Array> perturbation;  ///< the same
  bool has_perturbation = false;
};

struct CarriedState {
  std::string name;
  Bytes bytes;
};

/// Each call checks its arguments on this rank alone, and throws what is wrong with them.
struct Registry {
  /// `extents` are the longest x, y and z that any rank gave: a tile may be empty.
  void add_grid(Tile tile, const std::array<Index, 3>& extents);
  void add_tiled_grid(Tile::Kind kind, std::span<const GridTile> parts, std::span<const double> z,
                      const std::array<Index, 3>& extents);
  void set_triangles(Grid grid, std::span<const Index> corners);
  void set_heights(Grid grid, std::span<const double> z);
  void set_mask(Grid grid, std::span<const int> is_valid);
  void add_field(const std::string& name, Grid grid, const Array& values, Role role);
  void add_surface_field(const std::string& name, Grid grid, const Array& values, Role role);
  void add_carried(const std::string& name, const Bytes& bytes);
  void add_parameter(const std::string& name, const Array& values, Role role);
  void add_perturbation(const std::string& field, const Array& values);

  /// Rejects a handle that this Session did not give out.
  Tile& tile(Grid grid);

  std::vector<Tile> tiles;
  std::vector<RegisteredField> fields;
  std::vector<CarriedState> carried;
};

}  // namespace kalmia
