#pragma once

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "scheduling/member_forecast.hpp"

namespace kalmia {

/// Decides which task advances which member, and deals with the forecasts that fail.
class Scheduler {
 public:
  virtual ~Scheduler() = default;
  /// Takes every stored column of the ensemble forecast's ensemble through the model. The ensemble
  /// keeps its shape: a member that is lost is filled in from the others, or ends the run.
  /// Collective.
  virtual Coroutine advance(const EnsembleForecast& ensemble_forecast) = 0;
  /// Between the stages of a cycle: takes such members out, if that is the policy. Collective.
  /// `model_side`, if given, has results for them.
  virtual void drop_lost_members(ModelSideOperator* model_side) = 0;
};

std::unique_ptr<Scheduler> make_scheduler(const Context& context, CycleState& cycle,
                                          PendingRequests& requests);

}  // namespace kalmia
