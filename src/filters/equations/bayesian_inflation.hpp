#pragma once
// Adaptive prior inflation in the serial filter. Each value has a factor λ on its variance, with an
// uncertainty s, and each observation updates both by Bayes' rule.

namespace kalmia {

struct InflationEstimate {
  double mean;  ///< λ
  double sd;    ///< s; at 0, λ stays as it is
};

/// What one observation says about one value's inflation.
struct InflationEvidence {
  double innovation;      ///< yᵒ − ȳ, before any observation was assimilated
  double variance;        ///< σ², of the predictions at that moment
  double error_variance;  ///< r
  double gamma;           ///< the localization weight times the correlation's size
  double applied;         ///< λ₀, the factor that the prior got
  double members;
};

struct BayesianInflation {
  enum class Prior {
    normal,         ///< Anderson (2009): DART's flavour 2
    inverse_gamma,  ///< El Gharamti (2018): DART's flavour 5
  };
  Prior prior;
  double least;  ///< of λ
  double most;
  double sd_floor;

  InflationEstimate updated(InflationEstimate estimate, const InflationEvidence& evidence) const;
};

}  // namespace kalmia
