#pragma once

#include "filters/equations/domain.hpp"
#include "filters/equations/eakf.hpp"

namespace kalmia {

/// The stochastic ensemble Kalman filter, EnKF (Evensen 1994; Burgers, van Leeuwen and Evensen
/// 1998): each member assimilates its own perturbed copy of the observations. On local domains it
/// is the LEnKF.
Matrix enkf(const Domain& domain);

/// The same for one observation, as a ScalarUpdate of the serial filter.
void perturbed_increments(const ScalarProblem& problem, std::span<double> increments);

/// Noise for one observation, in units of its error: centred, and scaled by √(N/(N−1)).
void draw_perturbations(const RandomStream& random, Index number, std::span<double> noise);

}  // namespace kalmia
