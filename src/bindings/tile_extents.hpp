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

  Index columns() const { return extents[0] * extents[1]; }
  Index points() const { return columns() * extents[2]; }
};

/// The twin of the type `array_layout` in fortran/c_types.f90.
struct ArrayLayout {
  static constexpr int most_dimensions = 4;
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
  kalmia_array values;
};

// These throw a Mistake where the shapes do not fit.

/// `axes` has a letter for each dimension, or is empty for the natural order.
std::vector<NamedArray> fields_in(const std::string& name, const ArrayLayout& array,
                                  const TileExtents& tile, std::string axes);
kalmia_array contiguous_values(const std::string& name, const ArrayLayout& array);
/// For masks and heights: a value for each column or point, in the grid's order of axes.
void require_tile_order(const char* name, const std::vector<Index>& extents,
                        const TileExtents& tile);

}  // namespace kalmia::bindings
