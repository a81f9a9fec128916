// A twin whose two fields have four levels and very different sizes, and never move.
// Usage: layered_model TOML [STATISTIC...]. On one rank, states.txt gets every state that is
// advanced.

#include <cstdio>
#include <fstream>
#include <numeric>

#include "kalmia/kalmia.hpp"

namespace {

constexpr int columns = 60;
constexpr std::array depths{5., 20., 50., 100.};

void run(const char* settings, std::span<char*> statistics) {
  using namespace kalmia;
  std::array<double, columns> positions;
  std::iota(positions.begin(), positions.end(), 0);
  std::vector<double> t(columns * depths.size(), 280);
  std::vector<double> s(t.size(), 35);
  Session da(MPI_COMM_WORLD, Config()
                                 .parse(R"(
    time = { interval = 1, cycles = 4 }
    twin.enabled = true
    ensemble.members = 12
    ensemble.units = { t = "K", s = "psu" }
    initial.field_spread = { t = 2, s = 0.01 }
    localization = { radius = 1, vertical_radius = 5 }
    output.directory = "out")")
                                 .parse(settings));
  const Grid grid = da.add_grid(positions, {}, depths);
  da.add_field("t", grid, t);
  da.add_field("s", grid, s);
  // Level 2 is observed everywhere, and level 0 here and there.
  da.on_window([&](const Window&) {
    std::vector<Observation> observations;
    for (Index i = 0; i < columns; ++i) {
      observations.push_back({.number = 2 * i, .x = double(i), .z = depths[2], .error_sd = 0.5});
      if (i % 10 == 0)
        observations.push_back(
            {.number = 2 * i + 1, .x = double(i), .z = depths[0], .error_sd = 1});
    }
    da.add_observations("t", observations);
  });
  std::ofstream states;
  if (da.tasks() == 1) states.open("states.txt");
  states.precision(17);
  da.run([&](const Forecast& forecast) {
    states << forecast.start << ' ' << forecast.member;
    for (const auto* field : {&t, &s}) {
      for (const double value : *field) states << ' ' << value;
    }
    states << '\n';
  });
  for (const char* name : statistics) std::printf("%.17g\n", da.statistic(name));
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc < 2) return 2;
  MPI_Init(&argc, &argv);
  run(argv[1], std::span(argv, argc).subspan(2));
  MPI_Finalize();
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
