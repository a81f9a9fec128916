#pragma once

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "filters/filter.hpp"

namespace kalmia {

/// The filter on the grid that [analysis_grid] describes, or as it is without one. Collective.
std::unique_ptr<Filter> on_analysis_grid(const Context& context, CycleState& cycle,
                                         std::unique_ptr<Filter> filter);

}  // namespace kalmia
