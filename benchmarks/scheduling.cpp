// Compares static and dynamic scheduling, with forecasts that sleep for 1.5 to 2.5 units of time.
//
//   mpiexec.mpich -n 8 benchmark_scheduling [UNIT_SECONDS [MEMBERS_PER_TASK [CYCLES]]]
//
// The bound is the work divided by the tasks' total speed; no schedule can beat it. Efficiency is
// the bound over the wall time from the opening of a window to its analysis.

#include <cstdio>
#include <numeric>
#include <thread>

#include "core/random.hpp"
#include "core/timers.hpp"
#include "kalmia/kalmia.hpp"
#include "parallel/environment.hpp"

namespace {

using namespace kalmia;

struct Scenario {
  const char* name;
  bool are_times_redrawn;
  double first_task_slowness;
};

struct Size {
  double unit_seconds;
  Index members;
  Index cycles;
};

/// Of each cycle.
std::vector<double> efficiencies(const Communicator& world, const Scenario& scenario,
                                 const char* schedule, const Size& size) {
  Config config;
  config.parse("filter.method = 'none'\ninitial.spread = 1\noutput.quiet = true");
  config.set("ensemble.members", double(size.members)).set("time.cycles", double(size.cycles));
  Session session(world.handle(), config.set("parallel.schedule", schedule));
  std::vector<double> state(1000);
  std::iota(state.begin(), state.end(), 0);
  session.add_field("x", session.add_grid(state), state);

  const auto seconds = [&](Index cycle, Index member) {
    const RandomStream random(1, scenario.are_times_redrawn ? cycle : 0, "forecast times");
    return size.unit_seconds * (1.5 + random.uniform(member, 0));
  };
  std::vector<double> found;
  double start = 0;
  session.on_window([&](const Window&) { start = wall_seconds(); });
  session.before_analysis([&](EnsembleView& ensemble) {
    const double taken = world.max(wall_seconds() - start);
    double work = 0;
    for (Index member = 0; member < size.members; ++member)
      work += seconds(ensemble.cycle(), member);
    found.push_back(work / (world.size() - 1 + 1 / scenario.first_task_slowness) / taken);
  });
  session.run([&](const Forecast& f) {
    const double slowness = session.task() == 0 ? scenario.first_task_slowness : 1;
    std::this_thread::sleep_for(
        std::chrono::duration<double>(slowness * seconds(f.cycle, f.member)));
  });
  return found;
}

}  // namespace

int main(int argc, char** argv) {
  ensure_mpi();
  const Communicator world = Communicator::view(MPI_COMM_WORLD);
  const auto argument = [&](int i, double otherwise) {
    return i < argc ? std::atof(argv[i]) : otherwise;
  };
  const Size size{argument(1, 0.04), Index(argument(2, 10)) * world.size(),
                  std::max<Index>(2, Index(argument(3, 4)))};
  if (world.is_root()) {
    fmt::print(
        "| {} tasks, {} members | Schedule | First cycle | Later cycles | Over the bound |\n"
        "|---|---|---|---|---|\n",
        world.size(), size.members);
  }
  for (const Scenario& scenario : {Scenario{"Each member keeps its time", false, 1},
                                   {"Times drawn anew in each cycle", true, 1},
                                   {"One task three times slower", false, 3}}) {
    for (const char* schedule : {"static", "dynamic"}) {
      const std::vector<double> found = efficiencies(world, scenario, schedule, size);
      const double later =
          std::accumulate(found.begin() + 1, found.end(), 0.) / double(size.cycles - 1);
      if (!world.is_root()) continue;
      fmt::print("| {} | {} | {:.1f}% | {:.1f}% | {:.1f}% |\n", scenario.name, schedule,
                 100 * found[0], 100 * later, 100 / later - 100);
    }
  }
}
