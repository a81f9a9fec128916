#pragma once
// The waits behind wait_all. They poll, so that they can yield the core and hear the alarm.

#include <mpi.h>

namespace kalmia {

enum class Wait {
  plain,
  needs_all,    ///< see Alarm::listen
  to_the_end,   ///< deaf to the alarm; for a call that all ranks are known to make
  all_present,  ///< deaf too, and never asleep; for a call that follows meet_ranks
};

/// Whether this process has a core to itself. If so, its waits only yield, unless it is Dozing.
void note_own_core(bool is_own);

void wait_for(MPI_Request& request, Wait kind);
/// For a collective that no rank can finish before all `ranks` of its communicator have begun it.
void wait_for_meeting(MPI_Request& request, int ranks);

/// While one lives, this thread waits with next to no use of the processor: for a parked task.
class Dozing {
 public:
  explicit Dozing(bool dozes);
  Dozing(const Dozing&) = delete;
  Dozing& operator=(const Dozing&) = delete;
  ~Dozing();

 private:
  bool outer_;
};

}  // namespace kalmia
