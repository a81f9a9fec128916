#pragma once

#include "filters/equations/vertical_modes.hpp"
#include "methods/extra_members.hpp"

namespace kalmia {

/// Of the vertical taper, at the heights of the analysed fields. Collective.
VerticalModes read_vertical_modes(const Context& context);

/// The predictions of the GETKF's modulated members. The members themselves are made in each
/// column.
std::unique_ptr<ExtraMembers> make_modulation(const MethodSetup& setup);

}  // namespace kalmia
