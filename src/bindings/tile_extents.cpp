#include "bindings/tile_extents.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "bindings/status.hpp"
#include "core/text.hpp"

namespace kalmia::bindings {
namespace {

constexpr std::string_view axis_letters = "xyznt";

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
  extents.insert(extents.end(), tile.tile_counts.begin(), tile.tile_counts.end());
  return extents;
}

std::string axes_of(const TileExtents& tile) {
  return tile.axes + std::string(tile.tile_counts.size(), 't');
}

std::string natural_axes(const TileExtents& tile, int rank) {
  if (rank == std::ssize(axes_of(tile))) return axes_of(tile);
  if (tile.is_tiled()) return (axes_of(tile) + 'n').substr(0, rank);
  return std::string(axis_letters.substr(0, std::min(rank, 4)));
}

std::vector<Index> extents_of(const std::string& name, const ArrayLayout& array) {
  if (array.has_storage == 0) mistake("'{}' is not allocated. Allocate it first.", name);
  if (array.rank > ArrayLayout::most_dimensions)
    mistake("'{}' has rank {}, but the most is 7. Pass sections of it.", name, array.rank);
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
                                 (axis == 't' || std::ranges::count(axes, axis) == 1);
                        });
  if (is_valid) return;
  mistake(
      "axes='{}' must name each of the {} dimensions of '{}' with another of the letters x, y, z "
      "and n, or with t for one that counts tiles",
      axes, rank, name);
}

}  // namespace

TileExtents TileExtents::surface() const {
  TileExtents flat = *this;
  flat.extents[2] = 1;
  std::erase(flat.axes, 'z');
  return flat;
}

std::vector<Index> FlatArray::shape() const {
  if (rank > ArrayLayout::most_dimensions) mistake("an array has rank {}, but the most is 7", rank);
  return {extents, extents + std::max(rank, 0)};
}

std::vector<NamedArray> fields_in(const std::string& name, const ArrayLayout& array,
                                  const TileExtents& tile, std::string axes) {
  const std::vector<Index> extents = extents_of(name, array);
  const bool is_flat =
      axes.empty() && !tile.is_tiled() && array.rank == 1 && extents[0] == tile.points();
  if (axes.empty() && array.rank > std::max<Index>(4, std::ssize(axes_of(tile)) + 1)) {
    mistake(
        "'{}' has rank {}, but the most is {} on its grid. Pass sections of it, or use "
        "add_tiled_grid for several tiles.",
        name, array.rank, std::max<Index>(4, std::ssize(axes_of(tile)) + 1));
  }
  if (axes.empty()) axes = natural_axes(tile, array.rank);
  axes = lower_case(axes);
  require_distinct_axes(name, axes, array.rank);

  std::array<Index, 4> along{1, 1, 1, 1};  // x, y, z and n
  std::array<Index, 4> strides{};
  std::vector<Index> tile_offsets{0};
  for (int dimension = 0; dimension < array.rank; ++dimension) {
    const Index stride = stride_of(name, array, dimension);
    if (axes[dimension] == 't') {
      const std::vector<Index> inner = std::exchange(tile_offsets, {});
      for (Index t = 0; t < extents[dimension]; ++t) {
        for (const Index offset : inner) tile_offsets.push_back(offset + t * stride);
      }
      continue;
    }
    const auto axis = axis_letters.find(axes[dimension]);
    along[axis] = extents[dimension];
    strides[axis] = stride;
  }
  const Index tiles = product(tile.tile_counts);
  const bool are_empty =
      tile.points() * tiles == 0 && along[0] * along[1] * along[2] * std::ssize(tile_offsets) == 0;
  const bool fits = std::equal(tile.extents.begin(), tile.extents.end(), along.begin()) &&
                    std::ssize(tile_offsets) == tiles;
  if (is_flat) {
    strides = {strides[0], strides[0] * tile.extents[0], strides[0] * tile.columns(), 0};
  } else if (!are_empty && !fits) {
    mistake(
        "'{}' has the shape {} along '{}', but this rank's tile of its grid is {} along '{}'. Pass "
        "a section that leaves out the halos, and name another order with `axes`.{}",
        name, as_text(extents), axes, as_text(extents_of(tile)), axes_of(tile),
        along[2] == 1 && tile.extents[2] > 1 ? " A field without levels goes to add_surface_field."
                                             : "");
  }
  if (along[3] == 0) mistake("'{}' holds no field: its dimension n is empty", name);

  const bool is_several = axes.find('n') != std::string::npos;
  std::vector<NamedArray> fields;
  for (Index n = 0; n < along[3]; ++n) {
    NamedArray& field =
        fields.emplace_back(NamedArray{is_several ? fmt::format("{}_{}", name, n + 1) : name, {}});
    for (std::size_t t = 0; t < tile_offsets.size() && !are_empty; ++t) {
      field.tiles.push_back({.first = static_cast<char*>(array.first) +
                                      (n * strides[3] + tile_offsets[t]) * array.value_bytes,
                             .strides = {strides[0], strides[1], strides[2]},
                             .is_float = array.value_bytes == sizeof(float),
                             .is_strided = 1});
    }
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

std::vector<Index> places_in_tiles(const char* name, const std::vector<Index>& extents,
                                   const TileExtents& tile) {
  if (extents.empty() || (extents.size() > 3 && !tile.is_tiled()))
    mistake("`{}` must have rank 1, 2 or 3, but has rank {}", name, extents.size());
  const auto squeezed = [](std::vector<Index> all) {
    std::erase(all, 1);
    return all;
  };
  const std::vector<Index> given = squeezed(extents);
  const bool is_flat = extents.size() == 1 || product(extents) == 0;  // the Session checks sizes
  const bool is_by_point = given == squeezed(extents_of(tile));
  if (!is_flat && !is_by_point && given != squeezed(extents_of(tile.surface()))) {
    mistake(
        "`{}` has the shape {}, but this rank's tile of the grid is {} along '{}'. Pass a section "
        "in that order, without the halos.",
        name, as_text(extents), as_text(extents_of(tile)), axes_of(tile));
  }
  std::vector<Index> places;
  const Index levels = is_by_point ? tile.extents[2] : 1;
  for (Index place = 0; place < product(extents); ++place) {
    if (tile.is_tiled() && !is_flat) {
      const auto [nx, ny] = tile.tile_sizes[place / (tile.columns() * levels)];
      const Index j = place % tile.columns() / tile.extents[0];
      if (place % tile.extents[0] >= nx || j >= std::max<Index>(ny, 1)) continue;
    }
    places.push_back(place);
  }
  return places;
}

FortranTiles tiles_in(bool is_curvilinear, const FlatArray& x, const FlatArray& y,
                      const FlatArray& first, const FlatArray& sizes) {
  const std::vector<Index> x_shape = x.shape();
  const std::vector<Index> y_shape = y.shape();
  const int own = is_curvilinear ? 2 : 1;  // the dimensions of one tile
  if (x.rank <= own || x.rank > own + 2 || y.rank != x.rank ||
      !std::equal(x_shape.begin() + (is_curvilinear ? 0 : 1), x_shape.end(),
                  y_shape.begin() + (is_curvilinear ? 0 : 1))) {
    mistake(
        "`x` and `y` must have the shapes {}, with one or two dimensions for the tiles, but have "
        "{} and {}",
        is_curvilinear ? "(nx, ny, tiles)" : "(nx, tiles) and (ny, tiles)", as_text(x_shape),
        as_text(y_shape));
  }
  FortranTiles found{.extents = {x_shape[0], y_shape[own - 1]},
                     .counts = {x_shape.begin() + own, x_shape.end()}};
  const Index count = product(found.counts);
  const auto has_each = [&](const FlatArray& pairs) {
    return pairs.rank > 1 && pairs.extents[0] == 2 && product(pairs.shape()) == 2 * count;
  };
  const bool are_adjacent = first.rank < 0 || first.shape() == std::vector<Index>{2};
  if (!are_adjacent && !has_each(first))
    mistake("`first` must have the shape (2) or (2, {} tiles), but has {}", count,
            as_text(first.shape()));
  if (sizes.rank >= 0 && !has_each(sizes))
    mistake("`sizes` must have the shape (2, {} tiles), but has {}", count, as_text(sizes.shape()));
  const auto pair_of = [](const FlatArray& pairs, Index t) {
    const Index* const pair = static_cast<const Index*>(pairs.values) + 2 * t;
    return std::array{pair[0], pair[1]};
  };

  const Index most_x = found.extents[0];
  const Index most_y = found.extents[1];
  for (Index t = 0; t < count; ++t) {
    const auto [nx, ny] = sizes.rank < 0 ? found.extents : pair_of(sizes, t);
    if (nx < 0 || ny < 0 || nx > most_x || ny > most_y)
      mistake("`sizes` gives tile {} {} × {} columns, but `x` and `y` hold {} × {}", t + 1, nx, ny,
              most_x, most_y);
    const auto crop = [&](const FlatArray& all, Index size, Index length, Index rows) {
      std::vector<double>& part = found.coordinates.emplace_back();
      for (Index j = 0; j < rows; ++j) {
        const double* const row = static_cast<const double*>(all.values) + t * size + j * most_x;
        part.insert(part.end(), row, row + length);
      }
      return part.data();
    };
    std::array<Index, 2> start{1, 1};
    if (first.rank >= 0) start = pair_of(first, are_adjacent ? 0 : t);
    kalmia_grid_tile tile{
        is_curvilinear ? crop(x, most_x * most_y, nx, ny) : crop(x, most_x, nx, 1),
        is_curvilinear ? crop(y, most_x * most_y, nx, ny) : crop(y, most_y, ny, 1),
        ny == 0 ? 0 : nx,
        ny,
        {start[0] - 1, start[1] - 1}};
    const Index in_row = found.counts[0];
    if (are_adjacent && t % in_row > 0)
      tile.first[0] = found.tiles[t - 1].first[0] + found.tiles[t - 1].nx;
    if (are_adjacent && t >= in_row)
      tile.first[1] = found.tiles[t - in_row].first[1] + found.tiles[t - in_row].ny;
    found.tiles.push_back(tile);
  }
  return found;
}

}  // namespace kalmia::bindings
