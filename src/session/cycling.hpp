#pragma once

#include "core/coroutine.hpp"
#include "coupling/run.hpp"
#include "obs/observation_queue.hpp"

namespace kalmia {

/// A linked model's whole run, from the initial ensemble to the summary. It leaves the last
/// analysis' mean in every task's fields. `queue` may hold observations already. Collective.
Coroutine run_cycles(Run& run, ObservationQueue& queue, Index members);

}  // namespace kalmia
