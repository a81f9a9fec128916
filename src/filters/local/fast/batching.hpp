#pragma once
// When it pays to analyse neighbouring columns side by side. The ways round differently, so no
// choice here may depend on the layout.

#include <optional>

#include "filters/local/local_update.hpp"

namespace kalmia {

/// Nothing unless a grid's neighbouring columns share most of their observations, and lanes suit
/// its typical domain; or there is a lattice, which only lanes use. Collective.
std::optional<LaneLimits> choose_lane_limits(const LocalProblem& problem, const Layout& layout,
                                             const GridShare& grid, Index fields, Scheme scheme);

}  // namespace kalmia
