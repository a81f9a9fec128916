#pragma once

#include "coupling/context.hpp"
#include "filters/equations/correlated_errors.hpp"
#include "filters/filter.hpp"

namespace kalmia {

/// Whether an ensemble filter of this run must heed psas.error_radius.
bool has_correlated_errors(const Context& context);

/// For the types of these observations. A radius for a type that never comes is not read.
ErrorCorrelations read_error_correlations(const Context& context,
                                          const ObservationSet& observations);

/// The filter that `make` gives for the equations, which get each domain decorrelated.
std::unique_ptr<Filter> with_correlated_errors(
    const Context& context, Equations equations,
    const std::function<std::unique_ptr<Filter>(Equations)>& make);

}  // namespace kalmia
