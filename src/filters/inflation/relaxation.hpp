#pragma once
// Inflation that differs from row to row. A row that the analysis left alone keeps its bits.

#include "parallel/ensemble.hpp"

namespace kalmia {

/// The standard deviation of each analysed row; 0 for the others.
std::vector<double> row_spreads(const Ensemble& ensemble, int threads);

/// Multiplies each analysed row's anomalies by its own factor.
void inflate_rows(Ensemble& ensemble, std::span<const double> factors, int threads);

/// RTPP: X ← (1 − weight) X + weight X_prior.
void relax_anomalies(Ensemble& ensemble, const Ensemble& prior, double weight, int threads);

/// RTPS: scales each row so that σ ← (1 − weight) σ + weight σ_prior.
void relax_spreads(Ensemble& ensemble, std::span<const double> prior_spreads, double weight,
                   int threads);

/// Lowers each row's factor to at most 1 + share × (σ_prior / σ − 1), but not below 1.
void cap_factors(const Ensemble& ensemble, std::span<const double> prior_spreads, double share,
                 std::span<double> factors, int threads);

}  // namespace kalmia
