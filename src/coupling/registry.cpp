#include "coupling/registry.hpp"

#include <cmath>

#include "core/array_parts.hpp"

namespace kalmia {
namespace {

void require_finite(const std::vector<double>& coordinates, const char* axis) {
  const auto bad = std::ranges::find_if(coordinates, [](double c) { return !std::isfinite(c); });
  if (bad == coordinates.end()) return;
  reject("coordinates must be finite, but value {} of {} is {}", bad - coordinates.begin(), axis,
         *bad);
}

/// Two points may not share an address, or loading one would overwrite the other.
void require_distinct_addresses(const std::string& name, const TileShape& shape,
                                const std::array<Index, 3>& strides) {
  std::array<std::array<Index, 2>, 3> axes{{{std::abs(strides[0]), shape.nx},
                                            {std::abs(strides[1]), shape.ny},
                                            {std::abs(strides[2]), shape.levels}}};
  std::ranges::sort(axes);
  Index spanned = 0;
  for (const auto [stride, extent] : axes) {
    if (extent > 1 && stride <= spanned) {
      reject(
          "the strides ({}, {}, {}) of '{}' make its {} × {} × {} points overlap. Count them in "
          "values, for x, y and z in that order.",
          strides[0], strides[1], strides[2], name, shape.nx, shape.ny, shape.levels);
    }
    spanned += stride * (extent - 1);
  }
}

void require_fit(const std::string& name, const Array& array, const TileShape& shape) {
  const ArrayParts values(array);
  if (!values.is_strided() && values.size != shape.points()) {
    reject(
        "'{}' has {} values, but this rank's part of its grid has {} × {} × {} = {} points. Leave "
        "out halos by giving strides, and give a field with other levels a grid of its own.",
        name, values.size, shape.nx, shape.ny, shape.levels, shape.points());
  }
  if (shape.points() == 0) return;
  if (values.data == nullptr)
    reject("the values of '{}' are a null pointer. Allocate them first.", name);
  if (values.is_strided()) require_distinct_addresses(name, shape, values.strides);
}

}  // namespace

void Registry::add_grid(Tile tile, const std::array<Index, 3>& extents) {
  require_finite(tile.x, "x");
  require_finite(tile.y, "y");
  require_finite(tile.z, "z");
  if (tile.first[0] < 0 || tile.first[1] < 0) {
    reject("a tile begins at global index ({}, {}), before the grid's first column", tile.first[0],
           tile.first[1]);
  }
  const Index farthest = std::max(std::ranges::max(tile.first),
                                  tile.numbers.empty() ? 0 : std::ranges::max(tile.numbers));
  if (farthest >= column_limit)
    reject("a tile has the global index {}, which is not below 2^62. Was it set?", farthest);
  const Index count = std::ssize(tile.x);
  if (tile.kind == Tile::Kind::rectilinear) {
    tile.shape = {extents[0] > 0 ? count : 1, extents[1] > 0 ? std::ssize(tile.y) : 1};
  } else if (tile.kind == Tile::Kind::curvilinear) {
    const Index nx = tile.shape.nx;
    if (std::ssize(tile.y) != count || (count > 0 && (nx <= 0 || count % nx != 0))) {
      reject(
          "a curvilinear tile needs one x and one y for each column, in whole rows of {}, but got "
          "{} and {}",
          nx, count, tile.y.size());
    }
    tile.shape = count > 0 ? TileShape{nx, count / nx} : TileShape{};
  } else {
    if (std::ssize(tile.numbers) != count || std::ssize(tile.y) != count) {
      reject(
          "an unstructured grid needs a number, an x and a y for each column, but got {}, {} and "
          "{}",
          tile.numbers.size(), count, tile.y.size());
    }
    if (count > 0 && std::ranges::min(tile.numbers) < 0)
      reject("a column's global number lies before the grid's first");
    tile.shape = {count, 1};
  }
  if (tile.shape.columns() > 0 && std::ssize(tile.z) != extents[2]) {
    reject("every rank holds whole columns, but one gave {} levels and another {}", tile.z.size(),
           extents[2]);
  }
  tile.shape.levels = std::max<Index>(1, extents[2]);
  tiles.push_back(std::move(tile));
}

Tile& Registry::tile(Grid grid) {
  const auto index = static_cast<Index>(grid);
  if (index < 0 || index >= std::ssize(tiles) || tiles[index].kind == Tile::Kind::parameters) {
    reject("grid {} is not one that this Session has returned", index);
  }
  return tiles[index];
}

void Registry::set_triangles(Grid grid, std::span<const Index> corners) {
  if (tile(grid).kind != Tile::Kind::unstructured)
    reject("only an unstructured grid has triangles");
  if (corners.size() % 3 != 0)
    reject("triangles have three corners each, but {} were given", corners.size());
  tile(grid).corners.assign(corners.begin(), corners.end());
}

void Registry::set_heights(Grid grid, std::span<const double> z) {
  Tile& target = tile(grid);
  if (std::ssize(z) != target.shape.points()) {
    reject("heights are needed for each of this rank's {} points, but {} were given",
           target.shape.points(), z.size());
  }
  target.has_varying_heights = true;
  target.heights.assign(z.begin(), z.end());
}

void Registry::set_mask(Grid grid, std::span<const int> is_valid) {
  Tile& target = tile(grid);
  const Index given = std::ssize(is_valid);
  if (given != target.shape.columns() && given != target.shape.points()) {
    reject("a mask has a value for each of this rank's {} columns or {} points, but {} were given",
           target.shape.columns(), target.shape.points(), given);
  }
  target.is_missing.resize(target.shape.points());
  for (Index point = 0; point < target.shape.points(); ++point)
    target.is_missing[point] = is_valid[point % given] == 0 ? 1 : 0;
}

void Registry::add_field(const std::string& name, Grid grid, const Array& values, Role role) {
  const auto index = static_cast<Index>(grid);
  if (name.empty()) reject("a field needs a name");
  require_fit(name, values, tiles[index].shape);
  for (const RegisteredField& other : fields) {
    if (other.name == name) reject("the field '{}' is registered twice", name);
    if (ArrayParts(other.values).data == ArrayParts(values).data &&
        tiles[index].shape.points() > 0 && tiles[other.grid].shape.points() > 0) {
      reject("the fields '{}' and '{}' are the same memory", other.name, name);
    }
  }
  fields.push_back({name, index, role, values});
}

void Registry::add_parameter(const std::string& name, const Array& values, Role role) {
  const Index size = ArrayParts(values).size;  // negative if it is strided
  if (size < 1) reject("the parameter '{}' must be one or more adjacent values", name);
  tiles.push_back({Tile::Kind::parameters, {1, 1, size, true}});
  add_field(name, static_cast<Grid>(tiles.size() - 1), values, role);
}

void Registry::add_perturbation(const std::string& field, const Array& values) {
  const auto found = std::ranges::find(fields, field, &RegisteredField::name);
  if (found == fields.end())
    reject("there is no field '{}' to perturb. Add the field first.", field);
  require_fit(field, values, tiles[found->grid].shape);
  found->perturbation = values;
}

}  // namespace kalmia
