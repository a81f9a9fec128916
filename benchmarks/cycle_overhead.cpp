// The library's own cost per cycle outside the analysis, against one copy of the ensemble.
// Usage: [mpiexec -n W] benchmark_cycle_overhead [SIDE [LEVELS [MEMBERS [RANKS_PER_TASK]]]]

#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <numeric>

#include "core/timers.hpp"
#include "kalmia/kalmia.hpp"
#include "parallel/environment.hpp"

namespace kalmia {
namespace {

constexpr Index repeats = 12;

double median(std::vector<double> seconds) {
  std::ranges::sort(seconds);
  return seconds[seconds.size() / 2];
}

/// All ranks copy their shares at once, into memory that they have touched before.
double copy_seconds(const Communicator& world, Index values) {
  const std::vector<double> from(values / world.size() + 1, 1.0);
  std::vector<double> to(from.size());
  std::vector<double> seconds;
  for (Index repeat = 0; repeat < repeats; ++repeat) {
    world.barrier();
    const double start = wall_seconds();
    std::memcpy(to.data(), from.data(), from.size() * sizeof(double));
    asm volatile("" : : "r"(to.data()) : "memory");
    seconds.push_back(world.max(wall_seconds() - start));
  }
  return median(seconds);
}

/// The model does nothing and there is no filter, so a cycle's whole time is overhead.
double cycle_seconds(const Communicator& world, Index side, Index levels, Index members,
                     Index ranks_per_task) {
  Session da(world.handle(), Config()
                                 .parse("filter.method = 'none'\noutput.quiet = true")
                                 .set("ensemble.members", double(members))
                                 .set("time.cycles", double(repeats + 1))
                                 .set("parallel.ranks_per_task", double(ranks_per_task)));
  const Index tile = Communicator::view(da.model_comm()).rank();
  const Index first_row = tile * side / ranks_per_task;
  const Index rows = (tile + 1) * side / ranks_per_task - first_row;
  std::vector<double> positions(std::max(side, levels));
  std::iota(positions.begin(), positions.end(), 0);
  const std::span axis(positions);
  const Grid grid = da.add_grid(axis.first(side), axis.subspan(first_row, rows), axis.first(levels),
                                {0, first_row});
  std::vector<double> field(side * rows * levels);
  da.add_field("t", grid, field);
  da.on_initial([&](Index member) { std::ranges::fill(field, double(member)); });
  std::vector<double> openings;
  da.on_window([&](const Window&) { openings.push_back(wall_seconds()); });
  da.run([](const Forecast&) {});

  std::adjacent_difference(openings.begin(), openings.end(), openings.begin());
  return world.max(median({openings.begin() + 1, openings.end()}));
}

}  // namespace
}  // namespace kalmia

int main(int argc, char** argv) try {
  using namespace kalmia;
  const auto argument = [&](int position, Index otherwise) {
    return position < argc ? std::max<Index>(1, std::atoll(argv[position])) : otherwise;
  };
  const Index side = argument(1, 256), levels = argument(2, 16), members = argument(3, 40);
  ensure_mpi();
  const Communicator world = Communicator::view(MPI_COMM_WORLD);
  const double cycle = cycle_seconds(world, side, levels, members, argument(4, 1));
  const double copy = copy_seconds(world, side * side * levels * members);
  if (world.is_root()) {
    fmt::print("{} x {} x {} values, {} members, {} ranks\n", side, side, levels, members,
               world.size());
    fmt::print("one copy {:.2f} ms, one cycle {:.2f} ms: {:.2f} copies (target: at most 3)\n",
               1e3 * copy, 1e3 * cycle, cycle / copy);
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
