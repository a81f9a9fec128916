#pragma once

#include "variational/full_covariance.hpp"
#include "variational/scaled_observations.hpp"

namespace kalmia {

struct KalmanUpdate {
  Vector increment;
  /// The diagonal of HPHᵀ for each record, over its error's variance.
  Vector prior_variances;
  Vector posterior_variances;
};

/// Assimilates observations with independent errors and the scaled innovations d. P becomes
/// (I − KH) P (I − KH)ᵀ + KRKᵀ: Joseph's form, which an error in K cannot make indefinite. It is
/// left symmetric only to rounding. Collective.
KalmanUpdate kalman_update(FullCovariance& p, const ScaledObservations& observations,
                           const Vector& d);

}  // namespace kalmia
