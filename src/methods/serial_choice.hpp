#pragma once
// The settings of the serial filter.

#include "filters/serial/serial_variant.hpp"
#include "methods/choices.hpp"

namespace kalmia {

/// In RestartState::ensembles: λ and s of Bayesian inflation, as two columns.
inline constexpr const char* bayesian_inflation_name = "bayesian inflation";

bool has_probit_regression(const Context& context);
/// From [bounds] and filter.gaussian_fields.
Marginals read_marginals(const Context& context);

/// The tuned update, or the variant that the settings need. That may forbid lending columns.
std::unique_ptr<LocalUpdate> read_serial_update(const Context& context, CycleState& cycle,
                                                LocalOptions& options);

}  // namespace kalmia
