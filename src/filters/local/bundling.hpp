#pragma once
// When it pays to analyse neighbouring columns side by side. The two ways round differently, so no
// choice here may depend on the layout.

#include "filters/local/options.hpp"
#include "obs/localization.hpp"

namespace kalmia {

/// The domains that lanes analyse faster than a ColumnAnalysis does.
struct LaneLimits {
  /// A column has `levels` domains.
  LaneLimits(Index members, Index levels, Index rows_per_domain);

  double most_observations;  ///< for the observations' space
  bool has_ensemble_space;   ///< for those with more
};

/// Whether the options ask for the analysis that bundles make.
bool can_bundle(const LocalOptions& options);

/// Whether a grid's neighbouring columns share most of their observations, and a typical domain is
/// within the limits. A column has `levels` domains. Collective.
bool bundling_pays(const Layout& layout, const GridShare& grid, Index levels,
                   const LaneLimits& limits, const ObservationSet& observations,
                   const Localization& localization);

}  // namespace kalmia
