#pragma once
// What a run takes from its surroundings: MPI itself, the configuration, cores and memory.

#include <string_view>

#include "config/settings.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// Starts MPI unless it is running, and then finalizes it when the program ends.
void ensure_mpi();
/// Another MPI's launcher starts W separate one-rank jobs. This rejects that.
void require_matching_launcher();
/// The name of the mpiexec that the build found.
const char* launcher_name();
/// False on all but the first of those jobs, which should end without repeating the message.
bool is_first_launched();

/// Rank 0 reads the files; every rank gets the same settings, or the same error.
Settings load_settings(const Communicator& comm, const Config& config);

/// OMP_NUM_THREADS, or else this rank's part of the cores that its node's ranks may use.
/// Also tells the waits whether ranks share cores.
int threads_per_rank(const Communicator& comm);

/// Refuses, on all ranks, a need that some node's memory cannot meet. `bytes` is this rank's.
void require_memory(const Communicator& comm, const Settings& settings, double bytes,
                    std::string_view what);

Index peak_memory_bytes();

}  // namespace kalmia
