// An exception on one rank, wherever it is thrown, must become the same error on all ranks.

#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <functional>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "faults/failing_allocation.hpp"
#include "kalmia/kalmia.hpp"
#include "parallel/alarm.hpp"
#include "support/testing.hpp"

using namespace kalmia;
using namespace kalmia::testing;

namespace {

using Keys = std::map<std::string, std::string>;

struct Fault {
  int rank = 0;
  Thread thread = Thread::main;
  Index nth = 0;
};

struct Ending {
  std::string error;
  std::string error_again;  ///< from one more call
  Index allocations = 0;    ///< on the fault's rank and thread
};

/// Cycles a small linked model. The fault is armed once the model has registered.
Ending cycle_with(const Keys& keys, const Fault& fault) {
  Config config;
  config.parse(R"(ensemble.members = 7
                  time.cycles = 2
                  twin.enabled = true
                  localization.radius = 5
                  output.quiet = true)");
  for (const auto& [key, value] : keys) config.set(key, value);
  const Communicator all = world();
  Session session(all.handle(), config);
  const Communicator task = Communicator::view(session.model_comm());
  const Range mine = share_of(12, task.size(), task.rank());
  std::vector<double> x(mine.size());
  std::vector<double> positions;
  for (Index i = mine.begin; i < mine.end; ++i) positions.push_back(double(i));
  session.add_field("x", session.add_grid(positions, {}, {}, {mine.begin, 0}), x);
  session.on_initial([&](Index member) {
    for (Index i = 0; i < mine.size(); ++i) x[i] = double((member + 2) * (mine.begin + i + 5) % 11);
  });
  const std::vector<Observation> observations{{.number = 1, .x = 2, .time = 1, .error_sd = 1},
                                              {.number = 2, .x = 9, .time = 2, .error_sd = 1}};
  session.add_observations("x", observations);

  Ending ending;
  const std::function<void()> run = [&] {
    const FailingAllocation failing(fault.thread, all.rank() == fault.rank ? fault.nth : 0);
    while (session.next()) {
      for (double& value : x) value = value / 2 + std::sin(value);
    }
  };
  ending.error = error_of(run);
  ending.allocations = all.max(all.rank() == fault.rank ? FailingAllocation::count() : 0);
  ending.error_again = error_of([&] { session.next(); });
  return ending;
}

bool is_same_on_all_ranks(const std::string& text) {
  return std::ranges::count(world().gather_texts({text}), text) == world().size();
}

/// Fails allocations spread over the whole run, on each rank in turn. Each failed run keeps its
/// communicators, and MPICH has 2,048, which limits the number of trials in one program.
void fail_allocations(const Keys& keys, Thread thread, Index most_trials) {
  const Index trials = world().size() > 2 ? most_trials / 2 : most_trials;  // ranks may share cores
  std::vector<Index> counts;
  for (int rank = 0; rank < world().size(); ++rank) {
    const Ending healthy = cycle_with(keys, {rank, thread, 0});
    CHECK(healthy.error == "no error");
    counts.push_back(healthy.allocations);
  }
  Index failed = 0;
  for (Index trial = 0; trial < trials; ++trial) {
    const auto rank = int(trial % world().size());
    const Index nth = 1 + (counts[rank] - 1) * trial / (trials - 1);
    CAPTURE(rank, nth);
    const Ending ending = cycle_with(keys, {rank, thread, nth});
    CHECK(is_same_on_all_ranks(ending.error));
    CHECK(ending.error_again == ending.error);
    // Under a dynamic schedule the count varies, so a late fault may not be reached.
    if (ending.allocations < nth) {
      CHECK(ending.error == "no error");
    } else {
      ++failed;
      CHECK_THAT(ending.error, Catch::Contains(fmt::format("out of memory on rank {}", rank)));
    }
  }
  CHECK(failed > trials / 2);
}

}  // namespace

TEST_CASE("a failed allocation is the same error on all ranks", "[mpi]") {
  SECTION("in rounds") { fail_allocations({{"parallel.schedule", "static"}}, Thread::main, 30); }
  if (world().size() > 3) return;  // each Session is slow to make where ranks share cores
  SECTION("in one task") { fail_allocations({{"parallel.tasks", "1"}}, Thread::main, 15); }
  SECTION("with output and checkpoints") {
    if (world().size() > 2) return;  // MPI-IO spins, which is slow where ranks share cores
    const ScratchFolder folder;
    fail_allocations({{"output.directory", folder.path().string()}, {"checkpoint.every", "1"}},
                     Thread::main, 20);
  }
  if (world().size() == 1) return;
  const Keys dynamic{{"parallel.schedule", "dynamic"}};
  SECTION("under a dynamic schedule") { fail_allocations(dynamic, Thread::main, 20); }
  SECTION("in the serving thread") { fail_allocations(dynamic, Thread::other, 15); }
  SECTION("with a filter rank") {
    fail_allocations({{"parallel.schedule", "dynamic"}, {"parallel.filter_ranks", "1"}},
                     Thread::main, 15);
  }
}

TEST_CASE("an exception reaches ranks that wait in any kind of call", "[mpi]") {
  const int last = world().size() - 1;
  const std::vector<std::function<void(const Communicator&)>> waits{
      [](const Communicator& comm) { comm.barrier(); },
      [](const Communicator& comm) { comm.sum(1); },
      [](const Communicator& comm) { comm.split(0); },
      [](const Communicator& comm) {
        std::vector<double> large(Alarm::staging_bytes);
        comm.reduce(large, MPI_SUM);
      },
      [&](const Communicator& comm) {
        std::vector<double> out(100'000), in(100'000);
        Transfers transfers(comm);
        transfers.send(last, out.data(), std::ssize(out));
        transfers.receive(last, in.data(), std::ssize(in));
        transfers.wait();
      }};
  for (const auto& wait : waits) {
    CHECK(error_of([&] {
            run_guarded(world().handle(), [&](Alarm& alarm) {
              const Communicator comm = Communicator::view(alarm.world());
              if (comm.rank() == last) throw std::runtime_error("thrown on the last rank");
              wait(comm);
            });
          }) == "thrown on the last rank");
  }
  CHECK(world().sum(1) == world().size());  // the caller's communicator is still good
}

TEST_CASE("an error that all ranks agree on leaves the run usable", "[mpi]") {
  const std::shared_ptr<Alarm> alarm = Alarm::open(world().handle());
  const Communicator comm = Communicator::view(alarm->world());
  for (int round = 0; round < 20; ++round) {
    CHECK(error_of([&] { alarm->guard([&] { comm.on_root([&] { reject("{}", round); }); }); }) ==
          std::to_string(round));
    alarm->guard([&] { CHECK(comm.sum(1) == comm.size()); });
  }
}
