#pragma once

#include "variational/covariance.hpp"
#include "variational/scaled_observations.hpp"

namespace kalmia {

/// The errors of one observation type have the correlation (1 − share) I + share × ρ(distance).
struct CorrelatedErrors {
  Index type;
  double radius;
  double share;  ///< below 1, which keeps R invertible where observations coincide
};

struct PsasOptions {
  double tolerance = 1e-10;  ///< on the residual's norm, relative to that of d
  Index iterations = 2000;
  Index block_size = 256;
  std::vector<CorrelatedErrors> correlated_errors = {};
  int threads = 1;
};

struct PsasSolution {
  Vector increment;
  double residual;  ///< relative, and computed afresh rather than by the recurrence
};

/// Solves (HBHᵀ + R) x = d by conjugate gradients, and returns BHᵀx. The cost that it reports is
/// ½ xᵀ(HBHᵀ + R) x − xᵀd. B is the sum of the terms, or else `opaque`. Collective.
PsasSolution solve_psas(const ScaledObservations& observations, const CovarianceTerms& terms,
                        const LinearMap& opaque, const PsasOptions& options,
                        const IterationReport& progress);

}  // namespace kalmia
