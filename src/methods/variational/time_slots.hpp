#pragma once

#include "core/coroutine.hpp"
#include "methods/variational/linear_operators.hpp"

namespace kalmia {

/// The way from the start of some window to the end of the present one, cut at the windows' ends
/// and wherever observations are compared. State k is where stretch k starts.
struct TimeSlots {
  /// When the records of a superobservation are compared with the state.
  enum class Merged { each_at_its_time, all_at_one_time };

  /// Collective.
  TimeSlots(const MethodSetup& setup, Index first_cycle, const ScaledObservations& observations,
            Merged merged);

  std::vector<Window> stretches;
  /// For each state, the last included; nothing where no rank has any.
  std::vector<std::optional<LinearisedObservations>> observed;
};

/// Takes one state through the nonlinear model. Collective.
Coroutine advance_state(const MethodSetup& setup, Window stretch, Vector& state,
                        bool is_trial = false);

}  // namespace kalmia
