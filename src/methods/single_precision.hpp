#pragma once

#include "coupling/context.hpp"

namespace kalmia {

/// Whether an analysis of files is to hold its members in single precision. If that was asked for
/// but some setting needs doubles, a note says which.
bool holds_single_precision(const Context& context);

}  // namespace kalmia
