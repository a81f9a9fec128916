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
};

struct RegisteredField {
  std::string name;
  Index grid;
  Role role;
  Array values;
  std::optional<Array> perturbation;
};

/// Each call checks its arguments on this rank alone, and throws what is wrong with them.
struct Registry {
  /// `extents` are the longest x, y and z that any rank gave: a tile may be empty.
  void add_grid(Tile tile, const std::array<Index, 3>& extents);
  void set_triangles(Grid grid, std::span<const Index> corners);
  void set_heights(Grid grid, std::span<const double> z);
  void set_mask(Grid grid, std::span<const int> is_valid);
  void add_field(const std::string& name, Grid grid, const Array& values, Role role);
  void add_parameter(const std::string& name, const Array& values, Role role);
  void add_perturbation(const std::string& field, const Array& values);

  /// Rejects a handle that this Session did not give out.
  Tile& tile(Grid grid);

  std::vector<Tile> tiles;
  std::vector<RegisteredField> fields;
};

}  // namespace kalmia
