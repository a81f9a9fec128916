#pragma once

#include "cycle/inbox.hpp"
#include "cycle/routine.hpp"
#include "cycle/run.hpp"

namespace kalmia {

/// A linked model's whole run, from the initial ensemble to the summary. It leaves the last
/// analysis' mean in every task's fields. `inbox` may hold observations already. Collective.
Routine run_cycles(Run& run, Inbox& inbox, Index members);

/// Times that differ from a window's ends by rounding alone count as on them.
double just_after(double time, const Run& run);

}  // namespace kalmia
