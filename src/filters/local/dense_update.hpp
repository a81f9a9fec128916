#pragma once

#include "filters/equations/domain.hpp"
#include "filters/local/local_update.hpp"

namespace kalmia {

/// Gives each domain to the equations as dense arrays. This is also the plain twin of tuned_update,
/// so it finds, weighs and limits the observations with plain code of its own.
///
/// A stride interpolates the analysis of an identity matrix, so it suits only equations that are a
/// linear transform of the members.
///
/// With M `modes`, each record's N predictions are followed by its NM of Domain::modulated.
std::unique_ptr<LocalUpdate> dense_update(Equations equations, Index modes = 0);

}  // namespace kalmia
