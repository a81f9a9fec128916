#pragma once
// Matches the dimensions of a Fortran array with the axes of this rank's tile of a grid.

#include <array>
#include <string>
#include <vector>

#include "kalmia/kalmia.h"
#include "kalmia/types.hpp"

namespace kalmia::bindings {

struct TileExtents {
  std::array<Index, 3> extents;  ///< along x, y and z; 1 where the grid lacks the axis
  std::string axes;              ///< those that it has, such as "xz"
  /// Of a tiled grid: the extents of the dimensions that count its tiles, as in (bi, bj), and the
  /// part of each tile's x and y that is in use.
  std::vector<Index> tile_counts = {};
  std::vector<std::array<Index, 2>> tile_sizes = {};

  Index columns() const { return extents[0] * extents[1]; }
  Index points() const { return columns() * extents[2]; }
  bool is_tiled() const { return !tile_counts.empty(); }
  /// The same without z.
  TileExtents surface() const;
};

/// The twin of the type `array_layout` in fortran/c_types.f90.
struct ArrayLayout {
  static constexpr int most_dimensions = 7;
  void* first;  ///< null if the array is empty or has no storage
  Index extents[most_dimensions];
  Index byte_strides[most_dimensions];
  std::int32_t rank;
  std::int32_t value_bytes;
  std::int32_t has_storage;
};

/// The fields in one array: one, or one for each index of the dimension that `axes` calls n.
struct NamedArray {
  std::string name;
  std::vector<kalmia_array> tiles;  ///< one, unless the grid is tiled

  kalmia_array values() const { return kalmia_tiles(tiles.data(), std::ssize(tiles)); }
};

/// A Fortran array's values in order, and its shape. The twin of `flat_array` in c_types.f90.
struct FlatArray {
  const void* values;
  Index extents[ArrayLayout::most_dimensions];
  std::int32_t rank;  ///< negative if the argument is absent

  std::vector<Index> shape() const;
};

/// The tiles in Fortran's arguments. They point into `coordinates`.
struct FortranTiles {
  std::vector<kalmia_grid_tile> tiles;
  std::vector<std::vector<double>> coordinates;
  std::array<Index, 2> extents;
  std::vector<Index> counts;
};

// These throw a Mistake where the shapes do not fit.

/// `axes` has a letter for each dimension, or is empty for the natural order.
std::vector<NamedArray> fields_in(const std::string& name, const ArrayLayout& array,
                                  const TileExtents& tile, std::string axes);
kalmia_array contiguous_values(const std::string& name, const ArrayLayout& array);
/// For masks and heights, which have a value for each column or point in the grid's order of axes:
/// the places in the array of the values that the Session takes.
std::vector<Index> places_in_tiles(const char* name, const std::vector<Index>& extents,
                                   const TileExtents& tile);
/// `x` and `y` hold doubles. `first` and `sizes` hold an Index pair for each tile; one pair in
/// `first` stands for tiles that lie side by side.
FortranTiles tiles_in(bool is_curvilinear, const FlatArray& x, const FlatArray& y,
                      const FlatArray& first, const FlatArray& sizes);

}  // namespace kalmia::bindings
