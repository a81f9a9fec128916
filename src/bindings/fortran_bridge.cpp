// What the Fortran module needs beyond the C interface. None of it is exported.

#include <unistd.h>

#include <cstdio>

#include "bindings/handles.hpp"
#include "parallel/environment.hpp"

using namespace kalmia;
using namespace kalmia::bindings;

namespace {

/// Makes the C call only if the checks pass. If they do not, their rejection stands in for it.
template <class Check, class Call>
kalmia_status checked(kalmia_session* session, const char* name, const Check& check,
                      const Call& call) {
  bool has_passed = false;
  const kalmia_status status = on_all_ranks(session, name, [&](kalmia_session& s) {
    check(s);
    has_passed = true;
  });
  return has_passed ? call() : status;
}

template <class Add>
kalmia_status add_each(const std::vector<NamedArray>& arrays, const Add& add) {
  for (const NamedArray& array : arrays) {
    const kalmia_status status = add(array);
    if (status != KALMIA_OK) return status;
  }
  return KALMIA_OK;
}

template <class Value>
std::vector<Value> in_tiles(const char* name, const FlatArray& array, const TileExtents& tile) {
  std::vector<Value> values;
  for (const Index place : places_in_tiles(name, array.shape(), tile))
    values.push_back(static_cast<const Value*>(array.values)[place]);
  return values;
}

/// The Fortran standard fixes these as the first members of any compiler's C descriptor.
struct DescriptorHead {
  void* base_address;
  std::size_t element_bytes;
};

int world_rank() {
  int is_started = 0;
  int is_finalized = 0;
  int rank = 0;
  MPI_Initialized(&is_started);
  MPI_Finalized(&is_finalized);
  if (is_started != 0 && is_finalized == 0) MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank;
}

}  // namespace

extern "C" {

kalmia_status kalmia_bridge_create(MPI_Fint world, const kalmia_config* config,
                                   kalmia_session** session) {
  const kalmia_status status = guarded("create", ensure_mpi);  // before a handle can be converted
  return status == KALMIA_OK ? kalmia_create_with(MPI_Comm_f2c(world), config, session) : status;
}

kalmia_status kalmia_bridge_model_comm(const kalmia_session* session, MPI_Fint* handle) {
  MPI_Comm comm = MPI_COMM_NULL;
  const kalmia_status status = kalmia_model_comm(session, &comm);
  if (status == KALMIA_OK) *handle = MPI_Comm_c2f(comm);
  return status;
}

kalmia_status kalmia_bridge_view_comm(const kalmia_view* view, MPI_Fint* handle) {
  MPI_Comm comm = MPI_COMM_NULL;
  const kalmia_status status = kalmia_view_comm(view, &comm);
  if (status == KALMIA_OK) *handle = MPI_Comm_c2f(comm);
  return status;
}

/// In place of a collective call whose arguments the Fortran side found wrong.
kalmia_status kalmia_bridge_reject(kalmia_session* session, const char* call, const char* message) {
  return on_all_ranks(session, call, [&](kalmia_session&) { mistake("{}", message); });
}

kalmia_status kalmia_bridge_add_tiled_grid(kalmia_session* session, bool is_curvilinear,
                                           const FlatArray* x, const FlatArray* y, const double* z,
                                           Index nz, const FlatArray* first, const FlatArray* sizes,
                                           kalmia_grid* grid) {
  FortranTiles found;
  const auto split = [&](kalmia_session&) {
    found = tiles_in(is_curvilinear, *x, *y, *first, *sizes);
  };
  return checked(
      session, is_curvilinear ? "add_tiled_curvilinear_grid" : "add_tiled_grid", split, [&] {
        const auto add = is_curvilinear ? kalmia_add_tiled_curvilinear_grid : kalmia_add_tiled_grid;
        const kalmia_status status =
            add(session, found.tiles.data(), std::ssize(found.tiles), z, nz, grid);
        if (status != KALMIA_OK || grid->id == 0) return status;
        TileExtents& shape = session->shapes[grid->id];
        shape.extents = {found.extents[0], found.extents[1], shape.extents[2]};
        shape.axes = nz > 0 ? "xyz" : "xy";
        shape.tile_counts = std::move(found.counts);
        return status;
      });
}

kalmia_status kalmia_bridge_add_field(kalmia_session* session, const char* name, kalmia_grid grid,
                                      const ArrayLayout* array, const char* axes, kalmia_role role,
                                      bool is_surface) {
  std::vector<NamedArray> fields;
  const auto split = [&](kalmia_session& s) {
    const TileExtents& shape = shape_of(s, grid);
    fields = fields_in(name, *array, is_surface ? shape.surface() : shape, axes);
  };
  const auto add = is_surface ? kalmia_add_surface_field : kalmia_add_field;
  return checked(session, is_surface ? "add_surface_field" : "add_field", split, [&] {
    return add_each(fields, [&](const NamedArray& field) {
      return add(session, field.name.c_str(), grid, field.values(), role);
    });
  });
}

kalmia_status kalmia_bridge_add_carried(kalmia_session* session, const char* name,
                                        const DescriptorHead* state, Index count,
                                        bool is_contiguous) {
  const auto check = [&](kalmia_session&) {
    if (state->base_address == nullptr && count != 0)
      mistake("'{}' is not allocated. Allocate it first.", name);
    if (count < 0) mistake("'{}' has an assumed size. Pass a section with its bounds.", name);
    if (!is_contiguous && count > 1)
      mistake("the carried state '{}' must be contiguous. Pass the whole array, halos and all.",
              name);
  };
  return checked(session, "add_carried", check, [&] {
    return kalmia_add_carried(session, name, state->base_address,
                              count * Index(state->element_bytes));
  });
}

kalmia_status kalmia_bridge_add_parameter(kalmia_session* session, const char* name,
                                          const ArrayLayout* array, kalmia_role role) {
  kalmia_array values{};
  const auto flatten = [&](kalmia_session&) { values = contiguous_values(name, *array); };
  return checked(session, "add_parameter", flatten,
                 [&] { return kalmia_add_parameter(session, name, values, role); });
}

kalmia_status kalmia_bridge_add_perturbation(kalmia_session* session, const char* name,
                                             const ArrayLayout* array, const char* axes) {
  std::vector<NamedArray> fields;
  const auto split = [&](kalmia_session& s) {
    auto found = s.field_shapes.find(name);
    if (found == s.field_shapes.end()) found = s.field_shapes.find(std::string(name) + "_1");
    if (found != s.field_shapes.end()) {
      fields = fields_in(name, *array, found->second, axes);
    } else {
      fields = {{name, {contiguous_values(name, *array)}}};
    }
  };
  return checked(session, "add_perturbation", split, [&] {
    return add_each(fields, [&](const NamedArray& field) {
      return kalmia_add_perturbation(session, field.name.c_str(), field.values());
    });
  });
}

kalmia_status kalmia_bridge_set_heights(kalmia_session* session, kalmia_grid grid,
                                        const FlatArray* z) {
  std::vector<double> values;
  const auto check = [&](kalmia_session& s) {
    values = in_tiles<double>("z", *z, shape_of(s, grid));
  };
  return checked(session, "set_heights", check, [&] {
    return kalmia_set_heights(session, grid, values.data(), std::ssize(values));
  });
}

kalmia_status kalmia_bridge_set_mask(kalmia_session* session, kalmia_grid grid,
                                     const FlatArray* is_valid) {
  std::vector<int> values;
  const auto check = [&](kalmia_session& s) {
    values = in_tiles<int>("is_valid", *is_valid, shape_of(s, grid));
  };
  return checked(session, "set_mask", check,
                 [&] { return kalmia_set_mask(session, grid, values.data(), std::ssize(values)); });
}

/// For a clock of 32 bits.
kalmia_status kalmia_bridge_step(kalmia_session* session, int* time) {
  bool is_over = false;
  const kalmia_status status =
      on_all_ranks(session, "step", [&](kalmia_session& s) { is_over = !s.session.step(*time); });
  return is_over ? KALMIA_DONE : status;
}

/// Null if the session is not a live one, which the call that takes the pair then reports.
void* kalmia_bridge_keep_pair(kalmia_session* session, void* first, void* second) {
  void* kept = nullptr;
  on_this_rank(session, "keep_pair", [&](kalmia_session& s) {
    kept = &s.procedure_pairs.emplace_back(std::array{first, second});
  });
  return kept;
}

/// Prints the last error, for a program that is about to stop.
void kalmia_bridge_announce_stop() {
  // If rank 0 has the error too, the launcher ends the others before they repeat it.
  if (world_rank() != 0) sleep(1);
  std::fprintf(stderr, "kalmia: error: %s\n", kalmia_last_error());
  // If no other rank has it, an MPI_Finalize in an exit handler would wait for ever.
  alarm(5);
}

}  // extern "C"
