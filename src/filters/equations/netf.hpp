#pragma once

#include "filters/equations/domain.hpp"

namespace kalmia {

/// The nonlinear ensemble transform filter, NETF (Tödter and Ahrens 2015); on local domains, the
/// LNETF. The members get the mean and the covariance that a particle filter's weights give.
///
/// Tempering weakens the likelihood until the effective number of members exceeds
/// `effective_share` × N. A share of 0 means no tempering.
Equations netf(double effective_share);

}  // namespace kalmia
