// One PSAS analysis of scattered observations on the globe, at three correlation radii.
// Usage: [mpiexec -n W] benchmark_psas [OBSERVATIONS [LONGITUDES [LEVELS [WIDEST_RADIUS_KM]]]]

#include <fmt/format.h>

#include <cmath>
#include <numbers>

#include "core/random.hpp"
#include "grid/geometry.hpp"
#include "kalmia/kalmia.hpp"
#include "parallel/environment.hpp"

namespace kalmia {
namespace {

struct Problem {
  Index observations, longitudes, levels;

  Index latitudes() const { return longitudes / 2 + 1; }
};

std::vector<double> axis(Range indices, double first, double spacing) {
  std::vector<double> values;
  for (Index i = indices.begin; i < indices.end; ++i) values.push_back(first + double(i) * spacing);
  return values;
}

/// Uniform over the globe, with innovations of white noise, which is the hardest to converge.
std::vector<Observation> scattered(const Problem& problem, Range numbers) {
  const RandomStream random(1, 0, "observations");
  std::vector<Observation> observations;
  for (Index k = numbers.begin; k < numbers.end; ++k) {
    observations.push_back({.number = k,
                            .x = 360 * random.uniform(0, k),
                            .y = std::asin(2 * random.uniform(1, k) - 1) * 180 / std::numbers::pi,
                            .z = double(problem.levels - 1) * random.uniform(2, k),
                            .value = random.normal(3, k),
                            .error_sd = 1});
  }
  return observations;
}

void analyse(const Communicator& world, const Problem& problem, double radius) {
  Session da(world.handle(), Config()
                                 .parse(R"(filter.method = "psas"
                                           grid.geometry = "sphere"
                                           parallel.tasks = 1
                                           output.quiet = true
                                           background = { sd = 1, vertical_radius = 8 }
                                           variational = { tolerance = 1e-6, require_convergence = true })")
                                 .set("background.radius", radius));
  const Range rows = share_of(problem.latitudes(), world.size(), world.rank());
  const Grid grid = da.add_grid(axis({0, problem.longitudes}, 0, 360 / double(problem.longitudes)),
                                axis(rows, -90, 180 / double(problem.latitudes() - 1)),
                                axis({0, problem.levels}, 0, 1), {0, rows.begin});
  std::vector<double> field(problem.longitudes * rows.size() * problem.levels);
  da.add_field("t", grid, field);
  da.add_observations(
      "t", scattered(problem, share_of(problem.observations, world.size(), world.rank())));
  da.run([](const Forecast&) {});

  // The expected number of pairs of observations within the radius of each other.
  const double pairs =
      square(double(problem.observations)) * (1 - std::cos(radius / earth_radius_km)) / 2;
  const double seconds = da.statistic("seconds.analysis");
  const double iterations = da.statistic("solver.iterations");
  const double bytes = da.statistic("per_rank.peak_memory_bytes.mean") * world.size();
  if (!world.is_root()) return;
  fmt::print("| {:.0f} | {:.3g} | {} | {:.1e} | {:.2f} | {:.1f} | {:.2f} |\n", radius, pairs,
             iterations, da.statistic("solver.residual"), seconds,
             1e9 * seconds / (pairs * iterations), bytes / 1e9);
  std::fflush(stdout);
}

}  // namespace
}  // namespace kalmia

int main(int argc, char** argv) try {
  using namespace kalmia;
  const auto argument = [&](int position, Index otherwise) {
    return position < argc ? std::max<Index>(1, std::atoll(argv[position])) : otherwise;
  };
  const Problem problem{argument(1, 100'000), std::max<Index>(4, argument(2, 360)),
                        argument(3, 16)};
  ensure_mpi();
  const Communicator world = Communicator::view(MPI_COMM_WORLD);
  if (world.is_root()) {
    fmt::print("{} observations, {} values, {} ranks\n\n", problem.observations,
               problem.longitudes * problem.latitudes() * problem.levels, world.size());
    fmt::print(
        "| Radius, km | Non-zero covariances | Iterations | Residual | Seconds | ns per covariance "
        "and iteration | Peak GB, all ranks |\n|---|---|---|---|---|---|---|\n");
  }
  for (const double fraction : {0.25, 0.5, 1.})
    analyse(world, problem, fraction * double(argument(4, 1000)));
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
