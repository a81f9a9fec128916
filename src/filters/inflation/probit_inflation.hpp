#pragma once

#include <span>

#include "filters/serial/serial_variant.hpp"

namespace kalmia {

/// Like inflate_rows, but a field that is not Gaussian is inflated in its probits, and so stays
/// within its bounds.
void inflate_probits_of_rows(Ensemble& ensemble, std::span<const double> factors,
                             const Marginals& marginals, int threads);

}  // namespace kalmia
