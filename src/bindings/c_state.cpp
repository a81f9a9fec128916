// The C calls that describe the model's state.

#include "bindings/handles.hpp"

using namespace kalmia;
using namespace kalmia::bindings;

namespace {

template <class Real>
Array typed_array(const kalmia_array& values) {
  auto* const first = static_cast<Real*>(values.first);
  if (values.is_strided != 0) return {first, values.strides};
  return {items(first, values.size, "values").data(), values.size};
}

/// The value of kalmia_array::is_strided that marks a list of tiles.
constexpr std::int32_t list_of_tiles = 2;

Array one_array(const kalmia_array& values) {
  if (values.is_strided == list_of_tiles)
    mistake("a parameter, or one tile, cannot be a list of tiles");
  return values.is_float != 0 ? typed_array<float>(values) : typed_array<double>(values);
}

/// The result may refer to `tiles`.
Array array_of(const kalmia_array& values, std::vector<Array>& tiles) {
  if (values.is_strided != list_of_tiles) return one_array(values);
  for (const kalmia_array& tile :
       items(static_cast<kalmia_array*>(values.first), values.size, "tiles"))
    tiles.push_back(one_array(tile));
  return Array::of_tiles(tiles);
}

Role role_of(int role) {
  if (role != KALMIA_ANALYSED && role != KALMIA_CARRIED)
    mistake("the role must be KALMIA_ANALYSED or KALMIA_CARRIED, but is {}", role);
  return role == KALMIA_CARRIED ? Role::carried : Role::analysed;
}

std::array<Index, 2> first_column(const int64_t* first) {
  return first == nullptr ? std::array<Index, 2>{} : std::array{first[0], first[1]};
}

Index times(Index count, Index factor, const char* name) {
  Index product = 0;
  if (count < 0 || factor < 0 || __builtin_mul_overflow(count, factor, &product))
    mistake("`{}` cannot hold {} times {} values", name, count, factor);
  return product;
}

kalmia_grid remember(kalmia_session& handle, Grid grid, Index nx, Index ny, Index nz) {
  const kalmia_grid named{static_cast<std::int32_t>(grid) + 1};
  handle.shapes[named.id] = {{nx, std::max<Index>(ny, 1), std::max<Index>(nz, 1)},
                             std::string("x") + (ny > 0 ? "y" : "") + (nz > 0 ? "z" : "")};
  return named;
}

kalmia_status add_tiles(kalmia_session* session, bool is_curvilinear, const kalmia_grid_tile* given,
                        Index count, const double* z, Index nz, kalmia_grid* grid) {
  const char* const call = is_curvilinear ? "add_tiled_curvilinear_grid" : "add_tiled_grid";
  return on_all_ranks(session, call, [&](kalmia_session& s) {
    *required(grid, "grid") = {};
    std::vector<GridTile> tiles;
    std::vector<std::array<Index, 2>> sizes;
    std::array<Index, 2> largest{};
    for (const auto& [x, y, nx, ny, first] : items(given, count, "tiles")) {
      const Index x_count = is_curvilinear ? times(nx, ny, "x") : nx;
      tiles.push_back({items(x, x_count, "x"), items(y, is_curvilinear ? x_count : ny, "y"),
                       first_column(first), nx});
      sizes.push_back({nx, ny});
      largest = {std::max(largest[0], nx), std::max(largest[1], ny)};
    }
    const Grid added = is_curvilinear
                           ? s.session.add_tiled_curvilinear_grid(tiles, items(z, nz, "z"))
                           : s.session.add_tiled_grid(tiles, items(z, nz, "z"));
    *grid = remember(s, added, largest[0], largest[1], nz);
    s.shapes[grid->id].tile_counts = {count};
    s.shapes[grid->id].tile_sizes = sizes;
  });
}

}  // namespace

TileExtents& bindings::shape_of(kalmia_session& handle, kalmia_grid grid) {
  const auto found = handle.shapes.find(grid.id);
  if (found == handle.shapes.end())
    mistake("the grid is not one of this session's. Pass one that kalmia_add_grid has made.");
  return found->second;
}

Grid bindings::grid_of(kalmia_session& handle, kalmia_grid grid) {
  if (handle.session.task() >= 0) shape_of(handle, grid);  // a filter rank need have no grid
  return Grid{grid.id - 1};
}

kalmia_array kalmia_doubles(double* values, int64_t size) {
  return {.first = values, .size = size};
}

kalmia_array kalmia_floats(float* values, int64_t size) {
  return {.first = values, .size = size, .is_float = 1};
}

kalmia_array kalmia_strided_doubles(double* first, int64_t x_stride, int64_t y_stride,
                                    int64_t z_stride) {
  return {.first = first, .strides = {x_stride, y_stride, z_stride}, .is_strided = 1};
}

kalmia_array kalmia_strided_floats(float* first, int64_t x_stride, int64_t y_stride,
                                   int64_t z_stride) {
  return {
      .first = first, .strides = {x_stride, y_stride, z_stride}, .is_float = 1, .is_strided = 1};
}

kalmia_array kalmia_tiles(const kalmia_array* tiles, int64_t count) {
  return {.first = const_cast<kalmia_array*>(tiles), .size = count, .is_strided = list_of_tiles};
}

kalmia_status kalmia_add_grid(kalmia_session* session, const double* x, int64_t nx, const double* y,
                              int64_t ny, const double* z, int64_t nz, const int64_t first[2],
                              kalmia_grid* grid) {
  return on_all_ranks(session, "add_grid", [&](kalmia_session& s) {
    *required(grid, "grid") = {};
    const Grid added = s.session.add_grid(items(x, nx, "x"), items(y, ny, "y"), items(z, nz, "z"),
                                          first_column(first));
    *grid = remember(s, added, nx, ny, nz);
  });
}

kalmia_status kalmia_add_curvilinear_grid(kalmia_session* session, const double* x, const double* y,
                                          int64_t nx, int64_t ny, const double* z, int64_t nz,
                                          const int64_t first[2], kalmia_grid* grid) {
  return on_all_ranks(session, "add_curvilinear_grid", [&](kalmia_session& s) {
    *required(grid, "grid") = {};
    const Index columns = times(nx, ny, "x");
    const Grid added = s.session.add_curvilinear_grid(
        nx, items(x, columns, "x"), items(y, columns, "y"), items(z, nz, "z"), first_column(first));
    *grid = remember(s, added, columns == 0 ? 0 : nx, ny, nz);
  });
}

kalmia_status kalmia_add_tiled_grid(kalmia_session* session, const kalmia_grid_tile* tiles,
                                    int64_t count, const double* z, int64_t nz, kalmia_grid* grid) {
  return add_tiles(session, false, tiles, count, z, nz, grid);
}

kalmia_status kalmia_add_tiled_curvilinear_grid(kalmia_session* session,
                                                const kalmia_grid_tile* tiles, int64_t count,
                                                const double* z, int64_t nz, kalmia_grid* grid) {
  return add_tiles(session, true, tiles, count, z, nz, grid);
}

kalmia_status kalmia_add_unstructured_grid(kalmia_session* session, const int64_t* numbers,
                                           const double* x, const double* y, int64_t columns,
                                           const double* z, int64_t nz, kalmia_grid* grid) {
  return on_all_ranks(session, "add_unstructured_grid", [&](kalmia_session& s) {
    *required(grid, "grid") = {};
    const Grid added =
        s.session.add_unstructured_grid(items(numbers, columns, "numbers"), items(x, columns, "x"),
                                        items(y, columns, "y"), items(z, nz, "z"));
    *grid = remember(s, added, columns, 0, nz);
  });
}

kalmia_status kalmia_set_triangles(kalmia_session* session, kalmia_grid grid,
                                   const int64_t* corners, int64_t triangles) {
  return on_all_ranks(session, "set_triangles", [&](kalmia_session& s) {
    s.session.set_triangles(grid_of(s, grid),
                            items(corners, times(triangles, 3, "corners"), "corners"));
  });
}

kalmia_status kalmia_set_heights(kalmia_session* session, kalmia_grid grid, const double* z,
                                 int64_t size) {
  return on_all_ranks(session, "set_heights", [&](kalmia_session& s) {
    s.session.set_heights(grid_of(s, grid), items(z, size, "z"));
  });
}

kalmia_status kalmia_set_mask(kalmia_session* session, kalmia_grid grid, const int* is_valid,
                              int64_t size) {
  return on_all_ranks(session, "set_mask", [&](kalmia_session& s) {
    s.session.set_mask(grid_of(s, grid), items(is_valid, size, "is_valid"));
  });
}

kalmia_status kalmia_add_field(kalmia_session* session, const char* name, kalmia_grid grid,
                               kalmia_array values, kalmia_role role) {
  return on_all_ranks(session, "add_field", [&](kalmia_session& s) {
    std::vector<Array> tiles;
    s.session.add_field(required(name, "name"), grid_of(s, grid), array_of(values, tiles),
                        role_of(role));
    if (s.session.task() >= 0) s.field_shapes[name] = shape_of(s, grid);
  });
}

kalmia_status kalmia_add_surface_field(kalmia_session* session, const char* name, kalmia_grid grid,
                                       kalmia_array values, kalmia_role role) {
  return on_all_ranks(session, "add_surface_field", [&](kalmia_session& s) {
    std::vector<Array> tiles;
    s.session.add_surface_field(required(name, "name"), grid_of(s, grid), array_of(values, tiles),
                                role_of(role));
    if (s.session.task() >= 0) s.field_shapes[name] = shape_of(s, grid).surface();
  });
}

kalmia_status kalmia_add_carried(kalmia_session* session, const char* name, void* first,
                                 int64_t bytes) {
  return on_all_ranks(session, "add_carried", [&](kalmia_session& s) {
    s.session.add_carried(required(name, "name"),
                          items(static_cast<std::byte*>(first), bytes, "first"));
  });
}

kalmia_status kalmia_add_parameter(kalmia_session* session, const char* name, kalmia_array values,
                                   kalmia_role role) {
  return on_all_ranks(session, "add_parameter", [&](kalmia_session& s) {
    s.session.add_parameter(required(name, "name"), one_array(values), role_of(role));
  });
}

kalmia_status kalmia_add_perturbation(kalmia_session* session, const char* field,
                                      kalmia_array values) {
  return on_all_ranks(session, "add_perturbation", [&](kalmia_session& s) {
    std::vector<Array> tiles;
    s.session.add_perturbation(required(field, "field"), array_of(values, tiles));
  });
}

kalmia_status kalmia_on_initial(kalmia_session* session, kalmia_initial_fn fill, void* user) {
  return on_all_ranks(session, "on_initial", [&](kalmia_session& s) {
    required(fill, "fill");
    s.session.on_initial([=](Index member) { call_back("on_initial", fill, member, user); });
  });
}
