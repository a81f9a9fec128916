#pragma once

#include "core/coroutine.hpp"
#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "coupling/model.hpp"
#include "obs/observation_queue.hpp"
#include "parallel/alarm.hpp"
#include "parallel/departure.hpp"
#include "session/guest.hpp"

namespace kalmia {

struct Session::State final : Departure::Run {
  /// Collective, under a new alarm.
  static std::unique_ptr<State> open(MPI_Comm world, const Config& config);
  State(Alarm& run_alarm, const Config& config);
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() override;

  Departure::Stage stage() const override;
  void abandon() noexcept override;

  /// Runs a registering call's work. All ranks throw what any of them finds: at once, or from
  /// couple() if some ranks only filter and so need not make the call.
  void registering(const std::string& call,
                   const std::function<void(const std::array<Index, 3>&)>& work,
                   std::array<Index, 3> extents = {});
  /// The same for a call that each rank makes for itself; its error waits for a collective one.
  void registering_alone(const std::string& call, const std::function<void()>& work);
  Grid add_grid(const std::string& call, Tile tile);
  Grid add_tiled_grid(const std::string& call, Tile::Kind kind, std::span<const GridTile> tiles,
                      Coordinates z);

  template <class Integer>
  bool step_integer(Session& session, Integer& time);

  /// Closes the registration and makes Context::model, unless that has been done. Collective.
  void couple();

  std::shared_ptr<Alarm> alarm;  ///< first, so that it outlives all messages

  Context context;
  CycleState cycle;
  PendingRequests requests;
  TaskSplit split;
  Index members;
  Registry registry;
  ObservationQueue queue;
  std::optional<Error> deferred;
  std::shared_ptr<Departure> departure;

  std::optional<Coroutine> cycles;
  std::optional<Forecast> forecast;  ///< in progress
  std::optional<Error> error;        ///< that has ended the cycles
  bool has_ended = false;
  bool is_abandoned = false;  ///< MPI has been finalized
  bool is_busy = false;       ///< inside next()
  double last_step_time = 0;
  bool has_integer_clock = false;
};

}  // namespace kalmia
