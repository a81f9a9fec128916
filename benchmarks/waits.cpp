// Times a gather of 128 MB from rank 0, as Kalmia waits for it and as a blocking call of MPI.
// MPICH takes thousands of steps for it, and a rank that sleeps between polls delays each of them.

#include <algorithm>
#include <vector>

#include "core/timers.hpp"
#include "parallel/alarm.hpp"
#include "parallel/environment.hpp"

namespace kalmia {
namespace {

template <class Work>
double seconds_of(const Communicator& comm, const Work& work) {
  comm.barrier();
  const double start = wall_seconds();
  work();
  return comm.max(wall_seconds() - start);
}

void compare_waits(const Communicator& comm) {
  constexpr int bytes = 128 << 20;
  threads_per_rank(comm);  // as a run does, to learn whether ranks share cores
  const std::vector<char> mine(comm.is_root() ? bytes : 0, 1);
  std::vector<int> counts(comm.size(), 0);
  std::vector<int> starts(comm.size(), bytes);
  std::swap(counts[0], starts[0]);
  double polling = infinity;
  double blocking = infinity;
  for (int repeat = 0; repeat < 5; ++repeat) {
    polling = std::min(polling, seconds_of(comm, [&] { comm.gather(mine); }));
    blocking = std::min(blocking, seconds_of(comm, [&] {
                          std::vector<char> all(bytes);
                          MPI_Allgatherv(mine.data(), int(mine.size()), MPI_BYTE, all.data(),
                                         counts.data(), starts.data(), MPI_BYTE, comm.handle());
                        }));
  }
  if (!comm.is_root()) return;
  fmt::print("gather of 128 MB on {} ranks: {:.3f} s, blocking {:.3f} s, ratio {:.2f}\n",
             comm.size(), polling, blocking, polling / blocking);
}

}  // namespace
}  // namespace kalmia

int main() {
  using namespace kalmia;
  ensure_mpi();
  run_guarded(MPI_COMM_WORLD,
              [](Alarm& alarm) { compare_waits(Communicator::view(alarm.world())); });
}
