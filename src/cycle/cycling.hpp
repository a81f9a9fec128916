#pragma once

#include "cycle/inbox.hpp"
#include "cycle/routine.hpp"
#include "cycle/run.hpp"

namespace kalmia {

/// A linked model's whole run, from the initial ensemble to the summary. It leaves the last
/// analysis' mean in every task's fields. `inbox` may hold observations already. Collective.
Routine run_cycles(Run& run, Inbox& inbox, Index members);

}  // namespace kalmia
