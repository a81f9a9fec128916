#define CATCH_CONFIG_RUNNER
#include <catch2/catch.hpp>

#include "parallel/environment.hpp"
#include "support/testing.hpp"

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
  const int failures = Catch::Session().run(argc, argv);
  // Other ranks may be waiting in a collective that this one has left.
  if (failures != 0) MPI_Abort(MPI_COMM_WORLD, 1);
  kalmia::finalize_mpi();
  return 0;
}
