#pragma once
// Changes to an ensemble's anomalies that keep its mean.

#include "core/random.hpp"
#include "obs/observation_set.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia {

/// A factor of 1 changes no bit.
void inflate(Ensemble& ensemble, double factor, int threads);
/// The same for the predictions of the active records.
void inflate(ObservationSet& observations, Index members, double factor);

/// An orthogonal matrix that maps the vector of ones to itself, and is otherwise uniformly random.
Matrix random_rotation(Index members, const RandomStream& random);

/// X ← X T. A row's result does not depend on where it lies in its block.
void transform_anomalies(Ensemble& ensemble, const Matrix& transform, int threads);

}  // namespace kalmia
