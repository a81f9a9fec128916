#define CATCH_CONFIG_RUNNER
#include <catch2/catch.hpp>
#include <iostream>

#include "parallel/departure.hpp"
#include "parallel/environment.hpp"
#include "support/testing.hpp"

namespace {

std::vector<std::string> case_names;
std::vector<int> case_asserted;

/// Catch2 2 cannot skip a case, so one that returns early would pass unseen. Each case must assert
/// something: on 3 ranks if it is tagged [mpi], and otherwise on one. A program that lacks its
/// data ends with status 77 instead, which CTest shows as skipped.
struct AssertionCounter : Catch::TestEventListenerBase {
  using Base = Catch::TestEventListenerBase;
  using Base::Base;

  void testCaseEnded(const Catch::TestCaseStats& stats) override {
    int ranks = 0;
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
#ifdef CATCH_VERSION_MACROS_HPP_INCLUDED  // Catch2 3
    const auto& info = *stats.testInfo;
#else
    const auto& info = stats.testInfo;
#endif
    const bool is_parallel = info.tagsAsString().find("[mpi]") != std::string::npos;
    if (ranks != (is_parallel ? 3 : 1)) return;
    case_names.push_back(info.name);
    case_asserted.push_back(stats.totals.assertions.total() > 0 ? 1 : 0);
  }
};

bool every_case_asserted() {
  MPI_Allreduce(MPI_IN_PLACE, case_asserted.data(), static_cast<int>(case_asserted.size()), MPI_INT,
                MPI_MAX, MPI_COMM_WORLD);
  for (std::size_t n = 0; n < case_names.size(); ++n) {
    if (case_asserted[n] == 0) std::cerr << "this case asserted nothing: " << case_names[n] << '\n';
  }
  return std::ranges::count(case_asserted, 0) == 0;
}

}  // namespace

CATCH_REGISTER_LISTENER(AssertionCounter)

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
  Catch::Session session;
#ifdef CATCH_VERSION_MACROS_HPP_INCLUDED  // Catch2 3 would shuffle the cases, on each rank in its
                                          // own way
  session.configData().runOrder = Catch::TestRunOrder::Declared;
#endif
  const int failures = session.run(argc, argv);
  // Other ranks may be waiting in a collective that this one has left.
  if (failures != 0 || !every_case_asserted()) MPI_Abort(MPI_COMM_WORLD, 1);
  kalmia::pause_in_finalize(kalmia::Communicator::view(MPI_COMM_WORLD));
  MPI_Finalize();
  return 0;
}
