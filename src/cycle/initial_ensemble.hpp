#pragma once

#include "cycle/routine.hpp"
#include "cycle/run.hpp"

namespace kalmia {

/// Fills Run::ensemble, which has its shape: by the callback, from files, or from the fields'
/// present values. Collective.
Routine make_initial_ensemble(Run& run);

}  // namespace kalmia
