#pragma once
// Adaptive inflation: a scalar Kalman filter for the factor on the variance, whose observation is
// the excess of the squared innovations over their expected value.

#include "filters/filter.hpp"
#include "obs/localization.hpp"

namespace kalmia {

/// Sums over the observations in use, with weights w, innovations d and error variances r.
struct InnovationSums {
  double count = 0;     ///< Σ w
  double misfit = 0;    ///< Σ w d² / r
  double variance = 0;  ///< Σ w σ² / r, with σ the spread of the predictions
};

/// With all weights 1. Collective.
InnovationSums global_innovation_sums(const Communicator& comm, const ObservationSet& observations,
                                      Index members);

/// For each row, with the localization's weights in space; a parameter gets the global innovation
/// sums. Collective.
std::vector<InnovationSums> local_innovation_sums(const Ensemble& ensemble,
                                                  const ObservationSet& observations,
                                                  Localization localization,
                                                  const AnalysisStep& step);

/// The next factor on the anomalies, given the one that went into the forecast and the standard
/// deviation of its square.
double adapted(double factor, const InnovationSums& innovations, double uncertainty);

}  // namespace kalmia
