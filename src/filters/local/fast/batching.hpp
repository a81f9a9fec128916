#pragma once
// When it pays to analyse neighbouring columns side by side. The two ways round differently, so no
// choice here may depend on the layout.

#include <optional>

#include "filters/local/options.hpp"
#include "obs/localization.hpp"

namespace kalmia {

/// The domains that lanes analyse faster than a ColumnAnalysis does.
struct LaneLimits {
  double most_observations;  ///< for the observations' space
  bool has_ensemble_space;   ///< for those with more
};

/// Whether the options ask for the analysis that batches make.
bool can_batch(const LocalOptions& options);

/// Nothing unless a grid's neighbouring columns share most of their observations, and its typical
/// domain is small. Collective.
std::optional<LaneLimits> choose_lane_limits(const Ensemble& ensemble, const GridShare& grid,
                                             Index fields, const ObservationSet& observations,
                                             const Localization& localization);

}  // namespace kalmia
