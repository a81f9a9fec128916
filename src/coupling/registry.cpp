#include "coupling/registry.hpp"

#include <bit>
#include <cmath>
#include <set>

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
  if (values.is_list()) reject("a tile of '{}' is itself a list of tiles", name);
  if (!values.is_strided() && values.size != shape.points()) {
    reject(
        "'{}' has {} values, but this rank's part of its grid has {} × {} × {} = {} points. Leave "
        "out halos by giving strides, use add_surface_field for one value in each column, and give "
        "a field with other levels a grid of its own.",
        name, values.size, shape.nx, shape.ny, shape.levels, shape.points());
  }
  if (shape.points() == 0) return;
  if (values.data == nullptr)
    reject("the values of '{}' are a null pointer. Allocate them first.", name);
  if (values.is_strided()) require_distinct_addresses(name, shape, values.strides);
}

/// An array for each part of the shape, checked.
std::vector<Array> arrays_of(const std::string& name, const Array& array, const Tile& tile) {
  const TileShape& shape = tile.shape;
  const std::vector<Patch> patches = shape.parts();
  const ArrayParts given(array);
  std::vector<Array> arrays;
  if (given.is_list()) {
    if (given.size == 0 && shape.columns() == 0) return {};
    if (given.size != std::ssize(patches)) {
      reject("'{}' has values for {} tiles, but this rank holds {} of its grid", name, given.size,
             shape.columns() == 0 ? 0 : patches.size());
    }
    arrays.assign(given.list().begin(), given.list().end());
  } else if (patches.size() == 1) {
    arrays = {array};
  } else if (given.is_strided()) {
    reject(
        "'{}' has one set of strides, but this rank holds {} tiles of its grid. Give an array "
        "for each tile.",
        name, patches.size());
  } else {
    require_fit(name, array, shape);
    Index first = 0;
    for (const Patch& patch : patches) {
      const Index size = patch.columns() * shape.levels;
      arrays.push_back(given.is_float ? Array(static_cast<float*>(given.data) + first, size)
                                      : Array(static_cast<double*>(given.data) + first, size));
      first += size;
    }
  }
  std::set<const void*> starts;
  for (std::size_t p = 0; p < patches.size(); ++p) {
    require_fit(name, arrays[p], {patches[p].nx, patches[p].ny, shape.levels});
    if (patches[p].columns() > 0 && !starts.insert(ArrayParts(arrays[p]).data).second)
      reject("tile {} of '{}' is the same memory as an earlier one", p, name);
  }
  return arrays;
}

/// From the points of one patch after another to [column + columns × level].
template <class Value>
std::vector<Value> in_level_order(std::span<const Value> by_patch, const TileShape& shape) {
  std::vector<Value> values(by_patch.size());
  auto next = by_patch.begin();
  Index first = 0;
  for (const Patch& patch : shape.parts()) {
    for (Index level = 0; level < shape.levels; ++level, next += patch.columns())
      std::copy_n(next, patch.columns(), values.begin() + first + level * shape.columns());
    first += patch.columns();
  }
  return values;
}

/// An ocean's surface is its first level and an atmosphere's may be its last, so any level counts.
void mask_surface(const Tile& whole, Tile& surface) {
  if (whole.is_missing.empty()) return;
  const Index columns = whole.shape.columns();
  surface.is_missing.assign(columns, 1);
  for (Index point = 0; point < whole.shape.points(); ++point)
    surface.is_missing[point % columns] &= whole.is_missing[point];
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

void Registry::add_tiled_grid(Tile::Kind kind, std::span<const GridTile> parts,
                              std::span<const double> z, const std::array<Index, 3>& extents) {
  Tile whole{.kind = kind, .z = {z.begin(), z.end()}, .is_tiled = true};
  require_finite(whole.z, "z");
  whole.shape.levels = std::max<Index>(1, extents[2]);
  for (const GridTile& part : parts) {
    Registry alone;
    try {
      alone.add_grid({kind,
                      {part.nx},
                      {part.x.begin(), part.x.end()},
                      {part.y.begin(), part.y.end()},
                      whole.z,
                      part.first},
                     extents);
    } catch (const Error& error) {
      reject("in tile {}, {}", whole.shape.patches.size(), error.what());
    }
    const TileShape& shape = alone.tiles[0].shape;
    whole.shape.patches.push_back({shape.nx, shape.ny, part.first});
    whole.shape.nx += shape.columns();
    if (shape.columns() == 0) continue;
    whole.x.insert(whole.x.end(), part.x.begin(), part.x.end());
    whole.y.insert(whole.y.end(), part.y.begin(), part.y.end());
  }
  tiles.push_back(std::move(whole));
}

Tile& Registry::tile(Grid grid) {
  const auto index = static_cast<Index>(grid);
  if (index < 0 || index >= std::ssize(tiles) || tiles[index].kind == Tile::Kind::parameters ||
      tiles[index].surface_of >= 0) {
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
  target.heights = in_level_order(z, target.shape);
}

void Registry::set_mask(Grid grid, std::span<const int> is_valid) {
  Tile& target = tile(grid);
  const Index given = std::ssize(is_valid);
  if (given != target.shape.columns() && given != target.shape.points()) {
    reject("a mask has a value for each of this rank's {} columns or {} points, but {} were given",
           target.shape.columns(), target.shape.points(), given);
  }
  const std::vector<int> valid = given == target.shape.points()
                                     ? in_level_order(is_valid, target.shape)
                                     : std::vector(is_valid.begin(), is_valid.end());
  target.is_missing.resize(target.shape.points());
  for (Index point = 0; point < target.shape.points(); ++point)
    target.is_missing[point] = valid[point % given] == 0 ? 1 : 0;
  const auto surface = std::ranges::find(tiles, static_cast<Index>(grid), &Tile::surface_of);
  if (surface != tiles.end()) mask_surface(target, *surface);
}

void Registry::add_field(const std::string& name, Grid grid, const Array& values, Role role) {
  const auto index = static_cast<Index>(grid);
  if (name.empty()) reject("a field needs a name");
  std::vector<Array> arrays = arrays_of(name, values, tiles[index]);
  for (const RegisteredField& other : fields) {
    if (other.name == name) reject("the field '{}' is registered twice", name);
    if (tiles[index].shape.points() > 0 && tiles[other.grid].shape.points() > 0 &&
        ArrayParts(arrays[0]).data != nullptr &&
        ArrayParts(other.values[0]).data == ArrayParts(arrays[0]).data) {
      reject("the fields '{}' and '{}' are the same memory", other.name, name);
    }
  }
  fields.push_back({name, index, role, std::move(arrays), {}});
}

void Registry::add_surface_field(const std::string& name, Grid grid, const Array& values,
                                 Role role) {
  const Tile& whole = tile(grid);
  const auto index = static_cast<Index>(grid);
  const auto place = std::ranges::find(tiles, index, &Tile::surface_of) - tiles.begin();
  if (place == std::ssize(tiles)) {
    Tile surface{.kind = whole.kind, .shape = whole.shape, .surface_of = index};
    surface.shape.levels = 1;
    mask_surface(whole, surface);
    tiles.push_back(std::move(surface));
  }
  add_field(name, static_cast<Grid>(place), values, role);
}

void Registry::add_carried(const std::string& name, const Bytes& bytes) {
  if (name.empty()) reject("carried state needs a name");
  if (bytes.size < 0) reject("'{}' cannot have {} bytes", name, bytes.size);
  if (bytes.size > 0 && bytes.first == nullptr)
    reject("the bytes of '{}' are a null pointer. Allocate them first.", name);
  const auto range_of = [](const Bytes& some) {
    const auto first = Index(std::bit_cast<std::uintptr_t>(some.first));
    return Range{first, first + some.size};
  };
  for (const CarriedState& other : carried) {
    if (other.name == name) reject("the carried state '{}' is registered twice", name);
    if (overlap(range_of(other.bytes), range_of(bytes)).size() > 0)
      reject("the carried states '{}' and '{}' share memory. Register it once.", other.name, name);
  }
  carried.push_back({name, bytes});
}

void Registry::add_parameter(const std::string& name, const Array& values, Role role) {
  const Index size = ArrayParts(values).size;  // negative if it is strided
  if (size < 1 || ArrayParts(values).is_list())
    reject("the parameter '{}' must be one or more adjacent values", name);
  tiles.push_back({Tile::Kind::parameters, {1, 1, size, true}});
  add_field(name, static_cast<Grid>(tiles.size() - 1), values, role);
}

void Registry::add_perturbation(const std::string& field, const Array& values) {
  const auto found = std::ranges::find(fields, field, &RegisteredField::name);
  if (found == fields.end())
    reject("there is no field '{}' to perturb. Add the field first.", field);
  found->perturbation = arrays_of(field, values, tiles[found->grid]);
  found->has_perturbation = true;
}

}  // namespace kalmia
