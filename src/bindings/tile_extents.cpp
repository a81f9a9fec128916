#include "bindings/tile_extents.hpp"

#include <algorithm>
#include <numeric>

#include "bindings/status.hpp"
#include "core/text.hpp"

namespace kalmia::bindings {
namespace {

constexpr std::string_view axis_letters = "xyzn";

std::string as_text(const std::vector<Index>& extents) {
  std::vector<std::string> parts(extents.size());
  std::ranges::transform(extents, parts.begin(), [](Index n) { return std::to_string(n); });
  return "(" + join(parts) + ")";
}

Index product(const std::vector<Index>& extents) {
  return std::accumulate(extents.begin(), extents.end(), Index{1}, std::multiplies());
}

std::vector<Index> extents_of(const TileExtents& tile) {
  std::vector<Index> extents;
  for (const char axis : tile.axes) extents.push_back(tile.extents[axis_letters.find(axis)]);
  return extents;
}

std::vector<Index> extents_of(const std::string& name, const ArrayLayout& array) {
  if (array.has_storage == 0) mistake("'{}' is not allocated. Allocate it first.", name);
  if (array.rank > ArrayLayout::most_dimensions)
    mistake("'{}' has rank {}, but the most is 4. Pass sections of it.", name, array.rank);
  return {array.extents, array.extents + array.rank};
}

Index stride_of(const std::string& name, const ArrayLayout& array, int dimension) {
  if (array.byte_strides[dimension] % array.value_bytes != 0)
    mistake("the values of '{}' are not aligned. Keep them in an array of their own.", name);
  return array.byte_strides[dimension] / array.value_bytes;
}

void require_distinct_axes(const std::string& name, const std::string& axes, int rank) {
  const bool is_valid = std::ssize(axes) == rank && std::ranges::all_of(axes, [&](char axis) {
                          return axis_letters.find(axis) != std::string_view::npos &&
                                 std::ranges::count(axes, axis) == 1;
                        });
  if (is_valid) return;
  mistake(
      "axes='{}' must name each of the {} dimensions of '{}' with another of the letters x, y, z "
      "and n",
      axes, rank, name);
}

}  // namespace

std::vector<NamedArray> fields_in(const std::string& name, const ArrayLayout& array,
                                  const TileExtents& tile, std::string axes) {
  const std::vector<Index> extents = extents_of(name, array);
  const bool is_flat = axes.empty() && array.rank == 1 && extents[0] == tile.points();
  if (axes.empty())
    axes = array.rank == std::ssize(tile.axes) ? tile.axes : axis_letters.substr(0, array.rank);
  axes = lower_case(axes);
  require_distinct_axes(name, axes, array.rank);

  std::array<Index, 4> along{1, 1, 1, 1};  // x, y, z and n
  std::array<Index, 4> strides{};
  for (int dimension = 0; dimension < array.rank; ++dimension) {
    const auto axis = axis_letters.find(axes[dimension]);
    along[axis] = extents[dimension];
    strides[axis] = stride_of(name, array, dimension);
  }
  const bool are_empty = tile.points() == 0 && along[0] * along[1] * along[2] == 0;
  if (is_flat) {
    strides = {strides[0], strides[0] * tile.extents[0], strides[0] * tile.columns(), 0};
  } else if (!are_empty && !std::equal(tile.extents.begin(), tile.extents.end(), along.begin())) {
    mistake(
        "'{}' has the shape {} along '{}', but this rank's tile of its grid is {} along '{}'. Pass "
        "a section that leaves out the halos, and name another order with `axes`.",
        name, as_text(extents), axes, as_text(extents_of(tile)), tile.axes);
  }
  if (along[3] == 0) mistake("'{}' holds no field: its dimension n is empty", name);

  const bool is_several = axes.find('n') != std::string::npos;
  std::vector<NamedArray> fields;
  for (Index n = 0; n < along[3]; ++n) {
    kalmia_array values{.is_float = array.value_bytes == sizeof(float)};
    if (!are_empty) {
      values.first = static_cast<char*>(array.first) + n * strides[3] * array.value_bytes;
      values.is_strided = 1;
      std::copy_n(strides.begin(), 3, values.strides);
    }
    fields.push_back({is_several ? fmt::format("{}_{}", name, n + 1) : name, values});
  }
  return fields;
}

kalmia_array contiguous_values(const std::string& name, const ArrayLayout& array) {
  const std::vector<Index> extents = extents_of(name, array);
  const Index size = product(extents);
  Index packed_stride = 1;
  for (int dimension = 0; dimension < array.rank && size > 0; ++dimension) {
    if (extents[dimension] > 1 && stride_of(name, array, dimension) != packed_stride)
      mistake("the parameter '{}' must be contiguous. Pass its parts under names of their own.",
              name);
    packed_stride *= extents[dimension];
  }
  return {.first = array.first, .size = size, .is_float = array.value_bytes == sizeof(float)};
}

void require_tile_order(const char* name, const std::vector<Index>& extents,
                        const TileExtents& tile) {
  if (extents.empty() || extents.size() > 3)
    mistake("`{}` must have rank 1, 2 or 3, but has rank {}", name, extents.size());
  const auto squeezed = [](std::vector<Index> all) {
    std::erase(all, 1);
    return all;
  };
  const std::vector<Index> given = squeezed(extents);
  const auto [nx, ny, nz] = tile.extents;
  const bool is_flat = extents.size() == 1 || product(extents) == 0;  // the Session checks sizes
  if (is_flat || given == squeezed({nx, ny}) || given == squeezed({nx, ny, nz})) return;
  mistake(
      "`{}` has the shape {}, but this rank's tile of the grid is {} along '{}'. Pass a section "
      "in that order, without the halos.",
      name, as_text(extents), as_text(extents_of(tile)), tile.axes);
}

}  // namespace kalmia::bindings
