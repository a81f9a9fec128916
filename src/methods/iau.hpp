#pragma once
// The incremental analysis update. Between cycles CycleState::ensemble is the whole analysis, as
// without it; the next forecast starts from the background instead, and gains the difference step
// by step.

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "scheduling/member_forecast.hpp"

namespace kalmia {

/// Before an analysis.
void keep_background(CycleState& cycle);

/// If a background was kept: puts it back in CycleState::ensemble, and has the ensemble forecast
/// add the increments, which `increments` then holds.
void spread_increments(const Context& context, CycleState& cycle,
                       EnsembleForecast& ensemble_forecast, Matrix& increments);

}  // namespace kalmia
