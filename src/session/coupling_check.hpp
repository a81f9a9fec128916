#pragma once

#include "core/coroutine.hpp"
#include "coupling/context.hpp"

namespace kalmia {

/// Trial forecasts that show up the usual mistakes of a newly linked model. Adds a sentence to
/// `findings` for each, and leaves the registered state as it was. Collective.
Coroutine find_coupling_mistakes(const Context& context, Index members,
                                 std::vector<std::string>& findings);

}  // namespace kalmia
