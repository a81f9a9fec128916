#pragma once
// When it pays to analyse neighbouring columns side by side. The two ways round differently, so no
// choice here may depend on the layout.

#include <optional>

#include "filters/local/simd_batch.hpp"

namespace kalmia {

/// Nothing unless a grid's neighbouring columns share most of their observations, and its typical
/// domain is small. Collective.
std::optional<LaneLimits> choose_lane_limits(const Ensemble& ensemble, const GridShare& grid,
                                             Index fields, const ObservationSet& observations,
                                             const Localization& localization);

}  // namespace kalmia
