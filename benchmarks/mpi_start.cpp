// Starts and ends MPI, and loads nothing else: the baseline of whole_process.py.

#include <mpi.h>

int main() {
  MPI_Init(nullptr, nullptr);
  return MPI_Finalize();
}
