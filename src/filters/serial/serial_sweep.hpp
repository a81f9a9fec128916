#pragma once
// The serial filter in observation space. What an observation does to the state depends only on its
// predictions when its turn comes, and those only on the earlier observations within reach. So the
// ranks first work that out for all observations, and then update their columns independently.

#include "filters/equations/eakf.hpp"
#include "filters/local/halo_observations.hpp"

namespace kalmia {

/// For each of the halo's observations, a column of 2N values: its anomalies over their sum of
/// squares, whose product with a row is that row's regression slope; and its increments, times its
/// temporal weight. Each rank goes as far as it can before it passes results to its neighbours, so
/// observations that cannot affect each other travel together. Collective.
Matrix sweep_observations(const Layout& layout, const HaloObservations& halo,
                          const ObservationSet& observations, Index members,
                          const Localization& localization, const ScalarUpdate& update,
                          const AnalysisStep& step);

}  // namespace kalmia
