#pragma once

#include "filters/equations/domain.hpp"
#include "filters/equations/vertical_modes.hpp"

namespace kalmia {

/// The gain-form ETKF, GETKF (Bishop, Whitaker and Lei 2017). The modes of the vertical taper
/// modulate the members, which localizes the covariance in model space. The gain of that larger
/// ensemble then updates the N members. A domain is a whole column, with Domain::modulated.
Equations getkf(VerticalModes modes);

/// The same to rounding, without an eigendecomposition, and in the smaller of the two spaces.
Equations tuned_getkf(VerticalModes modes);

}  // namespace kalmia
