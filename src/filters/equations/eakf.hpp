#pragma once
// The serial filter takes one observation at a time, in two steps (Anderson 2003). A ScalarUpdate
// moves the members' predictions of the observation. Regression then carries those increments to
// the state, and to the predictions of the later observations.

#include <span>

#include "filters/equations/domain.hpp"

namespace kalmia {

/// One observation, and the members' predictions of it.
struct ScalarProblem {
  std::span<const double> predicted;
  double mean;
  double variance;  ///< positive
  double value;
  double error_sd;
  const RandomStream& random;
  Index number;

  double gain() const { return variance / (variance + square(error_sd)); }
};

using ScalarUpdate = std::function<void(const ScalarProblem&, std::span<double> increments)>;

/// The ensemble adjustment Kalman filter, EAKF (Anderson 2001, 2003): shifts and shrinks the
/// members to the Kalman mean and variance.
void adjustment_increments(const ScalarProblem& problem, std::span<double> increments);

/// The whole serial filter on dense arrays: the plain twin of filters/serial. The domain is the
/// whole state, and an observation's weight is its temporal weight. Column j of `row_tapers`
/// (n × p) and of `observation_tapers` (p × p) localizes the regression on observation j.
Matrix serial_filter(const Domain& domain, const ScalarUpdate& update, const Matrix& row_tapers,
                     const Matrix& observation_tapers);

}  // namespace kalmia
