#pragma once
// The incremental analysis update. Between cycles Run::ensemble is the whole analysis, as without
// it; the next forecast starts from the background instead, and gains the difference step by step.

#include "coupling/run.hpp"
#include "scheduling/member_forecast.hpp"

namespace kalmia {

/// Whether update.incremental is on. Rejects the settings that it cannot go with.
bool uses_iau(const Run& run);

/// Before an analysis.
void keep_background(Run& run);

/// If a background was kept: puts it back in Run::ensemble, and has the ensemble forecast add the
/// increments, which `increments` then holds.
void spread_increments(Run& run, EnsembleForecast& ensemble_forecast, Matrix& increments);

}  // namespace kalmia
