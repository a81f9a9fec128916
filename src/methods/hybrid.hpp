#pragma once

#include "methods/extra_members.hpp"

namespace kalmia {

/// The hybrid of the EnKF and EnOI, as in EnKF-C (Sakov 2014): P = α P_cycled + β P_static. Null if
/// hybrid.static_weight is 0.
std::unique_ptr<ExtraMembers> make_hybrid(const MethodSetup& setup);

}  // namespace kalmia
