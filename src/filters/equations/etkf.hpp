#pragma once

#include "filters/equations/domain.hpp"

namespace kalmia {

/// The ensemble transform Kalman filter, ETKF (Bishop, Etherton and Majumdar 2001), with the
/// symmetric square root. On local domains it is the LETKF (Hunt, Kostelich and Szunyogh 2007). The
/// ESTKF and LESTKF (Nerger et al. 2012) have the same transform.
Matrix etkf(const Domain& domain);

}  // namespace kalmia
