// A user's Lorenz-96, for the tests of the diagnostics and the report. Kalmia never sees its truth.
// Usage: linked_model CLAIMED_ERROR_SD TOML. The observations' real error is 1.

#include <cstdio>
#include <numeric>

#include "core/random.hpp"
#include "kalmia/kalmia.hpp"

namespace {

constexpr int size = 40;
using State = std::array<double, size>;

/// Over one interval of 0.05.
void advance(State& x) {
  for (int step = 0; step < 10; ++step) {
    const State old = x;
    const auto at = [&](int i) { return old[(i + size) % size]; };
    for (int i = 0; i < size; ++i)
      x[i] += 0.005 * ((at(i + 1) - at(i - 2)) * at(i - 1) - at(i) + 8);
  }
}

void run(double claimed_sd, const char* settings) {
  using namespace kalmia;
  State nature{1};
  for (int interval = 0; interval < 400; ++interval) advance(nature);
  State x = nature;
  State positions;
  std::iota(positions.begin(), positions.end(), 0);

  Session da(MPI_COMM_WORLD, Config()
                                 .parse(R"(
    time = { interval = 0.05, cycles = 300 }
    grid.periodic = ["x"]
    ensemble.members = 10
    initial.spread = 0.5
    inflation.posterior = 1.05
    localization.radius = 12)")
                                 .parse(settings));
  da.add_field("u", da.add_grid(positions), x);
  da.on_window([&](const Window& window) {
    advance(nature);
    const RandomStream noise(1, window.cycle, "instrument");
    std::array<Observation, size> observations;
    for (int i = 0; i < size; ++i)
      observations[i] = {.number = i,
                         .x = double(i),
                         .value = nature[i] + noise.normal(0, i),
                         .error_sd = claimed_sd};
    da.add_observations("u", observations);
  });
  da.run([&](const Forecast&) { advance(x); });
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 3) return 2;
  MPI_Init(&argc, &argv);
  run(std::strtod(argv[1], nullptr), argv[2]);
  MPI_Finalize();
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
