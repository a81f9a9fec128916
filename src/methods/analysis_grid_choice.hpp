#pragma once

#include "coupling/run.hpp"
#include "filters/filter.hpp"

namespace kalmia {

/// The filter on the grid that [analysis_grid] describes, or as it is without one. Collective.
std::unique_ptr<Filter> on_analysis_grid(Run& run, std::unique_ptr<Filter> filter);

}  // namespace kalmia
