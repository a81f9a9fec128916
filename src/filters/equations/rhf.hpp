#pragma once

#include "filters/equations/eakf.hpp"

namespace kalmia {

/// The rank histogram filter, RHF (Anderson 2010), as a ScalarUpdate of the serial filter. The
/// tails are Gaussian, and the likelihood is linear between members.
void rank_histogram_increments(const ScalarProblem& problem, std::span<double> increments);

}  // namespace kalmia
