#pragma once

#include "methods/table.hpp"

namespace kalmia {

/// The filter of an ensemble method, with every radius multiplied by a factor.
std::unique_ptr<Filter> make_filter(const Context& context, CycleState& cycle,
                                    const MethodRow& method, double radius_factor = 1);

/// Any equations, on the domains and with the observations that a local method of this run has.
std::unique_ptr<Filter> make_dense_local_filter(const Context& context, Equations equations);

}  // namespace kalmia
