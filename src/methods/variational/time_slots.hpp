#pragma once

#include "core/coroutine.hpp"
#include "coupling/run.hpp"
#include "methods/variational/linear_operators.hpp"

namespace kalmia {

/// The way from the start of some window to the end of the present one, cut at the windows' ends
/// and wherever observations are compared. State k is where stretch k starts.
struct TimeSlots {
  /// Collective.
  TimeSlots(Run& run, Index first_cycle, const ScaledObservations& observations);

  std::vector<Window> stretches;
  /// For each state, the last included; nothing where no rank has any.
  std::vector<std::optional<LinearisedObservations>> observed;
};

/// Takes one state through the nonlinear model. Collective.
Coroutine advance_state(Run& run, Window stretch, Vector& state);

}  // namespace kalmia
