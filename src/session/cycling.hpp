#pragma once

#include "core/coroutine.hpp"
#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "obs/observation_queue.hpp"

namespace kalmia {

/// A linked model's whole run, from the initial ensemble to the summary. It leaves the last
/// analysis' mean in every task's fields. `queue` may hold observations already. Collective.
Coroutine run_cycles(const Context& context, CycleState& cycle, ObservationQueue& queue,
                     PendingRequests& requests, Index members);

}  // namespace kalmia
