// Times the analysis, and prints ratios within one run as Markdown tables.
//
//   benchmark_analysis [speed|general|approximations|density|global|members|growth|parallel|
//                       serial|huge]...
//
// The default is `speed`. KALMIA_SIMD=avx2 picks a target. Run `parallel` and `serial` under
// mpiexec. Run `growth` on its own, since it measures the peak memory. `huge` has more than 2^31
// values and needs 18 GB.

#include <map>

#include "benchmarks/synthetic_case.hpp"
#include "linalg/dense.hpp"
#include "linalg/kernels.hpp"
#include "parallel/environment.hpp"

namespace {

using namespace kalmia;
using namespace kalmia::benchmark;

constexpr Shape ocean{"ocean", 128, 128, 25, 2, 40, 8000, 12, 0};
constexpr Shape swath{"swath", 96, 96, 25, 2, 40, 36000, 12, 0, Network::surface};
constexpr std::array gridded_cases{Shape{"qg", 64, 64, 8, 1, 100, 625, 10, 5}, ocean,
                                   Shape{"nwp", 48, 48, 10, 6, 64, 6000, 8, 4},
                                   Shape{"large", 40, 40, 20, 1, 256, 3000, 10, 0}};
constexpr std::array cases{gridded_cases[0],
                           gridded_cases[1],
                           gridded_cases[2],
                           gridded_cases[3],
                           Shape{"aircraft", 48, 48, 10, 6, 64, 6000, 8, 4, Network::scattered},
                           Shape{"profiles", 96, 96, 25, 2, 40, 24000, 12, 0, Network::profiles},
                           swath};

Communicator everyone() { return Communicator::view(MPI_COMM_WORLD); }

/// From a sample of the columns, worth about a third of a second.
double twin_seconds(const Shape& shape) {
  const auto wanted =
      Index(1 + double(shape.domains()) * std::pow(double(shape.members), 2.3) / 3e7) | 1;
  const Outcome sample = analyse(
      shape, {.settings = "filter.kernel = 'plain'", .one_column_in = wanted, .repeats = 2});
  const Index columns = shape.nx * shape.ny;
  return sample.timers.seconds(Phase::update) * double(columns) /
         double(divide_up(columns, wanted));
}

double peak_flops_per_second() {
  double best = 0;
  for (int repeat = 0; repeat < 10; ++repeat) {
    const double start = wall_seconds();
    const double flops = best_kernels().peak_flops(10'000'000);
    best = std::max(best, flops / (wall_seconds() - start));
  }
  return best;
}

void speed() {
  const double peak = peak_flops_per_second();
  fmt::print("{}, peak {:.0f} GFLOP/s\n\n", best_kernels().name, peak / 1e9);
  fmt::print(
      "| Case | N, p, k | Twin, µs | Tuned, µs | Ratio | Operator | Index | Update "
      "|\n|---|---|---|---|---|---|---|---|\n");
  for (const Shape& shape : cases) {
    const Outcome tuned = analyse(shape);
    const double twin = twin_seconds(shape);
    const auto percent = [&](Phase phase) {
      return 100 * tuned.timers.seconds(phase) / tuned.seconds;
    };
    const auto domains = double(shape.domains());
    fmt::print("| {} | {}, {:.0f}, {} | {:.0f} | {:.1f} | {:.1f} | {:.1f}% | {:.1f}% | {:.1f}% |\n",
               shape.name, shape.members, tuned.local_observations, shape.rows_per_domain(),
               1e6 * twin / domains, 1e6 * tuned.seconds / domains, twin / tuned.seconds,
               percent(Phase::observe), percent(Phase::halo), percent(Phase::update));
  }
}

void general() {
  constexpr std::array densities{0.1, 0.45, 1., 4.};
  fmt::print("| Members | Rows | p = 0.1 N | 0.45 N | N | 4 N |\n|---|---|---|---|---|---|\n");
  for (const Index members : {40, 41, 50, 63, 77, 150, 299}) {
    for (const Index rows : {1, 6, 30}) {
      fmt::print("| {} | {} |", members, rows);
      for (const double density : densities) {
        const Index side = members < 100 ? 48 : 24;
        Shape shape{"", side, side, rows, 1, members, 0, double(side) / 6, 0};
        shape.observations = Index(density * double(members) * 13.4);  // a domain sees 1 in 13.4
        fmt::print(" {:.1f} |", twin_seconds(shape) / analyse(shape).seconds);
      }
      fmt::print("\n");
    }
  }
}

double distance(const Ensemble& a, const Ensemble& b) {
  double sum = 0;
  for (Index m = 0; m < a.members; ++m) {
    for (Index row = 0; row < a.layout->rows(); ++row)
      sum += square(a.view()(row, m) - b.view()(row, m));
  }
  return std::sqrt(sum);
}

void approximations() {
  fmt::print("| Case | Setting | Speed-up | RMS error over RMS increment |\n|---|---|---|---|\n");
  for (const Shape& shape : cases) {
    const Outcome exact = analyse(shape, {.repeats = 2});
    const double increment = distance(
        exact.posterior, make_ensemble(shape, std::make_shared<Layout>(Layout{Trial().comm})));
    const auto cap = Index(exact.local_observations / 3) / shape.fields;
    for (const std::string& setting :
         {fmt::format("localization.max_observations = {}", cap),
          std::string("localization.stride = 3"),
          fmt::format("localization.lattice_spacing = {:.3g}", shape.radius / 6),
          std::string("ensemble.precision = 'single'")}) {
      const Outcome rough = analyse(shape, {.settings = setting, .repeats = 2});
      fmt::print("| {} | `{}` | {:.1f} | {:.2g}% |\n", shape.name, setting,
                 exact.seconds / rough.seconds,
                 100 * distance(rough.posterior, exact.posterior) / increment);
    }
  }
}

void density() {
  const Trial trial{.settings = "localization.lattice_spacing = 2"};
  Shape dense = swath;
  dense.observations *= 10;
  const double usual = analyse(swath, trial).seconds;
  fmt::print("Swath on a lattice: {:.3f} s; ten times the observations take {:.1f} times as long\n",
             usual, analyse(dense, trial).seconds / usual);
}

void global() {
  const Shape shape{"global", 250, 250, 8, 1, 256, 288, 0, 0};
  const Outcome etkf = analyse(shape);
  const Matrix& state = etkf.posterior.values;
  Matrix result = state;
  const SerialBlas serial;
  double best = infinity;
  for (int repeat = 0; repeat < 3; ++repeat) {
    const double start = wall_seconds();
    gemm(Op::plain, Op::plain, state.rows(), 256, 256, state.data(), state.rows(), state.data(),
         256, 0, result.data(), state.rows());
    best = std::min(best, wall_seconds() - start);
  }
  fmt::print("ETKF of 500,000 values and 256 members: {:.3f} s, {:.0f}% of dgemm's speed\n",
             etkf.seconds, 100 * best / etkf.seconds);
}

void members() {
  const auto enkf = [](Index members) {
    return analyse({"", 200, 100, 1, 1, members, 25, 0, 0}, {.settings = "filter.method = 'enkf'"})
        .seconds;
  };
  fmt::print(
      "EnKF of 20,000 values and 25 observations: {:.3f} s for 2,048 members; 16,000 take {:.1f} "
      "times as long as 1,600\n",
      enkf(2048), enkf(16000) / enkf(1600));
}

void growth() {
  const auto before = double(peak_memory_bytes());
  const double small = analyse({"", 100, 100, 10, 1, 40, 5000, 8, 0}).seconds;
  const auto between = double(peak_memory_bytes());
  const double large = analyse({"", 316, 316, 10, 1, 40, 50000, 8, 0}).seconds;
  fmt::print("Ten times the domain: {:.1f} times the time, {:.1f} times the memory\n",
             large / small, (double(peak_memory_bytes()) - before) / (between - before));
}

/// On the first rank alone, while the others sleep.
double alone(const Shape& shape, const Trial& trial) {
  return everyone().max(everyone().is_root() ? analyse(shape, trial).seconds : 0.);
}

void parallel() {
  const int ranks = everyone().size();
  if (everyone().is_root())
    fmt::print("| Case | {0} threads | {0} ranks | {0} ranks, not balanced |\n|---|---|---|---|\n",
               ranks);
  std::vector<Shape> shapes(gridded_cases.begin(), gridded_cases.end());
  for (Shape shape : gridded_cases) {
    shape.is_crowded = true;
    shapes.push_back(shape);
  }
  for (const Shape& shape : shapes) {
    std::array seconds{infinity, infinity, infinity, infinity};
    for (int turn = 0; turn < 4; ++turn) {  // in turn, and the best of each: shared machines drift
      const std::array now{
          alone(shape, {.repeats = 1}), alone(shape, {.threads = ranks, .repeats = 1}),
          analyse(shape, {.comm = everyone(), .repeats = 1}).seconds,
          analyse(shape, {.comm = everyone(), .settings = "parallel.balance = false", .repeats = 1})
              .seconds};
      std::ranges::transform(seconds, now, seconds.begin(), std::ranges::min);
    }
    const auto [one, threaded, balanced, unbalanced] = seconds;
    if (everyone().is_root())
      fmt::print("| {}{} | {:.2f} | {:.2f} | {:.2f} |\n", shape.name,
                 shape.is_crowded ? ", crowded" : "", one / threaded, one / balanced,
                 one / unbalanced);
  }
}

void serial() {
  const std::string method = "filter.method = 'eakf'";
  for (const Shape& shape : {ocean, Shape{.name = "globe",
                                    .nx = 288,
                                    .ny = 144,
                                    .levels = 1,
                                    .fields = 1,
                                    .members = 40,
                                    .observations = 10000,
                                    .radius = 1911,
                                    .network = Network::surface,
                                    .is_global = true}}) {
    const double one = alone(shape, {.settings = method});
    const double all = analyse(shape, {everyone(), method}).seconds;
    if (everyone().is_root())
      fmt::print("EAKF on the {} case: {:.3f} s on one rank; {:.2f} times faster on {}\n",
                 shape.name, one, one / all, everyone().size());
  }
}

void huge() {
  const Shape shape{"", 1000, 1000, 8, 1, 270, 4000, 8, 0};
  const Outcome whole = analyse(shape, {.repeats = 1});
  const Matrix& values = whole.posterior.values;
  const Waves last(shape, shape.members - 1);
  double largest_increment = 0;
  Index unchanged = 0;
  for (Index row = 0; row < values.rows(); ++row) {
    const double increment =
        values(row, shape.members - 1) - last.at(row % 1000, row / 1000 % 1000, row / 1000000);
    largest_increment = std::max(largest_increment, std::abs(increment));
    unchanged += increment == 0 ? 1 : 0;
  }
  // Observations fall at random, so the share of points out of their reach is known.
  fmt::print(
      "{} values in {:.1f} s. In the last member the largest increment is {:.2f}, and {:.1f}% of "
      "the points are unchanged (expected: {:.1f}%)\n",
      values.size(), whole.seconds, largest_increment,
      100 * double(unchanged) / double(values.rows()), 100 * std::exp(-4000 * 193 / 1e6));
}

}  // namespace

int main(int argc, char** argv) try {
  ensure_mpi();
  const std::map<std::string, void (*)()> parts{
      {"speed", speed},     {"general", general},   {"approximations", approximations},
      {"density", density}, {"global", global},     {"members", members},
      {"growth", growth},   {"parallel", parallel}, {"serial", serial},
      {"huge", huge}};
  for (const std::string& name : argc > 1 ? std::vector<std::string>(argv + 1, argv + argc)
                                          : std::vector<std::string>{"speed"}) {
    if (!parts.contains(name)) reject("there is no benchmark '{}'", name);
    parts.at(name)();
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
