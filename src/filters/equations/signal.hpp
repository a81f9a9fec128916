#pragma once

#include "filters/equations/domain.hpp"

namespace kalmia {

/// Not a filter: how much a Kalman update of the domain takes from its observations. Every row of
/// the result has the degrees of freedom for signal (DFS) in its first column, and the spread
/// reduction factor (SRF) in its second (Sakov et al. 2012).
Matrix degrees_of_freedom_for_signal(const Domain& domain);

}  // namespace kalmia
