#pragma once
// What the C handles point to, and the two ways in which a call reaches the Session.

#include <deque>
#include <functional>
#include <map>

#include "bindings/status.hpp"
#include "bindings/tile_extents.hpp"
#include "kalmia/session.hpp"

struct kalmia_config {
  kalmia::Config config;
  /// The first wrong call on it, which kalmia_create_with then reports on all ranks.
  std::string mistake;
};

struct kalmia_session {
  kalmia_session(MPI_Comm world, const kalmia::Config& config);
  kalmia_session(const kalmia_session&) = delete;
  kalmia_session& operator=(const kalmia_session&) = delete;
  ~kalmia_session();

  kalmia::Session session;
  std::map<std::int32_t, kalmia::bindings::TileExtents> shapes;  ///< by kalmia_grid::id
  std::map<std::string, kalmia::bindings::TileExtents> field_shapes;
  std::string findings;  ///< of the last check
  /// Pairs of Fortran procedures that share one user pointer.
  std::deque<std::array<void*, 2>> procedure_pairs;
  int calls_in_progress = 0;
};

namespace kalmia::bindings {

using SessionWork = std::function<void(kalmia_session&)>;

/// For a call that registers or runs, named as in C++. A Mistake that `work` throws, which it must
/// do before it calls the Session, becomes the same error on all ranks: from this call if it is
/// collective, and else from the next that is.
kalmia_status on_all_ranks(const kalmia_session* handle, const char* call,
                           const SessionWork& work) noexcept;
/// For a question or a request, whose error concerns only the rank that asked.
kalmia_status on_this_rank(const kalmia_session* handle, const char* call,
                           const SessionWork& work) noexcept;

/// `configure` may throw a Mistake.
kalmia_status create(MPI_Comm world, const std::function<Config()>& configure,
                     kalmia_session** handle) noexcept;

TileExtents& shape_of(kalmia_session& handle, kalmia_grid grid);
Grid grid_of(kalmia_session& handle, kalmia_grid grid);
Session::Advance advance_of(const char* name, kalmia_advance_fn advance, void* user);

Session::LocalEquations local_filter_of(kalmia_local_filter_fn analyse, void* user);

static_assert(sizeof(kalmia_observation) == sizeof(Observation) &&
              offsetof(kalmia_observation, time) == offsetof(Observation, time) &&
              offsetof(kalmia_observation, error_sd) == offsetof(Observation, error_sd) &&
              offsetof(kalmia_observation, column) == offsetof(Observation, column));

}  // namespace kalmia::bindings
