#pragma once
// inflation.nc: FIELD_inflation_mean, a factor on the variance, and FIELD_inflation_sd, its
// uncertainty. Here they are the two columns of an Ensemble. All calls are collective.

#include <filesystem>

#include "coupling/context.hpp"

namespace kalmia {

/// From inflation.file, if that is set. Where there is no file, or it has NaN, the values are
/// `mean` and `sd`. The file need not have the uncertainties unless `needs_sd`.
Ensemble read_inflation(const Context& context, double mean, double sd, bool needs_sd);

void write_inflation(const Ensemble& estimates, const std::filesystem::path& directory);

}  // namespace kalmia
