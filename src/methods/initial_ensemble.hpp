#pragma once

#include "core/coroutine.hpp"
#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"

namespace kalmia {

class Scheduler;

/// Fills CycleState::ensemble, which has its shape: by the callback, from files, or from the
/// fields' present values; then samples and perturbs as [initial] says. Collective.
Coroutine make_initial_ensemble(const Context& context, CycleState& cycle, Scheduler& scheduler);

/// Fills every stored column of `samples` from a free run of the first member, by the keys spin_up
/// and sample_interval of `table`. Collective.
Coroutine sample_trajectory(const Context& context, const CycleState& cycle, Scheduler& scheduler,
                            const char* table, Ensemble& samples);

}  // namespace kalmia
