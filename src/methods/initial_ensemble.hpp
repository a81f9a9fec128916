#pragma once

#include "core/coroutine.hpp"
#include "coupling/run.hpp"

namespace kalmia {

/// Fills Run::ensemble, which has its shape: by the callback, from files, or from the fields'
/// present values; then samples and perturbs as [initial] says. Collective.
Coroutine make_initial_ensemble(Run& run);

/// Fills every stored column of `samples` from a free run of the first member, by the keys spin_up
/// and sample_interval of `table`. Collective.
Coroutine sample_trajectory(Run& run, const char* table, Ensemble& samples);

}  // namespace kalmia
