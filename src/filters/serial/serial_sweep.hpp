#pragma once
// The serial filter in observation space. What an observation does to the state depends only on its
// predictions when its turn comes, and those only on the earlier observations within reach. So the
// ranks first work that out for all observations, and then update their columns independently.

#include "filters/equations/eakf.hpp"
#include "filters/local/halo_observations.hpp"

namespace kalmia {

/// The arithmetic of a sweep. Each observation has some values: until its turn, its predictions as
/// the earlier observations change them; afterwards, what it does to others.
class SweepRule {
 public:
  virtual ~SweepRule() = default;
  /// The number of an observation's values.
  virtual Index size() const = 0;
  virtual void begin(const HaloObservation& observation, double* values) = 0;
  /// Applies an earlier observation, with its weight in space.
  virtual void regress(const double* earlier, double weight, double* values) = 0;
  virtual void finish(const HaloObservation& observation, double* values) = 0;
};

/// A column of finished values for each of the halo's observations. Each rank goes as far as it can
/// before it passes results to its neighbours, so observations that cannot affect each other travel
/// together. Collective.
Matrix sweep_observations(const Layout& layout, const HaloObservations& halo,
                          const ObservationSet& observations, const Localization& localization,
                          SweepRule& rule);

/// Fails unless all of a record's increments are finite.
void require_finite_increments(std::span<const double> increments, const Record& record,
                               const ObservationSet& observations);

/// The sweep with linear regression. An observation has 2N values: its anomalies over their sum of
/// squares, whose product with a row is that row's regression slope; and its increments, times its
/// temporal weight. Collective.
Matrix sweep_observations(const Layout& layout, const HaloObservations& halo,
                          const ObservationSet& observations, Index members,
                          const Localization& localization, const ScalarUpdate& update,
                          const AnalysisStep& step);

}  // namespace kalmia
