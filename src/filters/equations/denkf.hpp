#pragma once

#include "filters/equations/domain.hpp"

namespace kalmia {

/// The deterministic ensemble Kalman filter, DEnKF (Sakov and Oke 2008): the Kalman gain moves the
/// mean, and half of the gain moves the anomalies. On local domains it is the LDEnKF.
Matrix denkf(const Domain& domain);

}  // namespace kalmia
