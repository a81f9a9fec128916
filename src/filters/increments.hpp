#pragma once
// The first half of the serial filter: how one observation moves the members' predictions of it.

#include <functional>
#include <span>

#include "core/random.hpp"

namespace kalmia {

struct ScalarProblem {
  std::span<const double> predicted;
  double mean;
  double variance;  ///< positive
  double value;
  double error_sd;
  const RandomStream& random;
  Index number;
};

using ScalarUpdate = std::function<void(const ScalarProblem&, std::span<double> increments)>;

/// Anderson's (2003) adjustment: shifts and shrinks the members to the Kalman mean and variance.
void adjustment_increments(const ScalarProblem& problem, std::span<double> increments);

/// The Kalman gain on each member's own noisy copy of the observation.
void perturbed_increments(const ScalarProblem& problem, std::span<double> increments);

/// Anderson's (2010) rank histogram filter, with Gaussian tails and a likelihood that is linear
/// between members.
void rank_histogram_increments(const ScalarProblem& problem, std::span<double> increments);

}  // namespace kalmia
