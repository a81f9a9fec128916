// A Lorenz-96 model that Kalmia steps through a callback. Each rank is a model task of its own.

#include <array>
#include <cmath>
#include <cstdio>
#include <kalmia/kalmia.hpp>
#include <numeric>
#include <vector>

namespace {

constexpr int size = 40;
constexpr double forcing = 8;
constexpr double time_step = 0.01;
using State = std::array<double, size>;

/// Returns from + length × (the tendency at x).
State stepped(const State& from, const State& x, double length) {
  const auto at = [&](int i) { return x[(i + size) % size]; };
  State to;
  for (int i = 0; i < size; ++i)
    to[i] = from[i] + length * ((at(i + 1) - at(i - 2)) * at(i - 1) - x[i] + forcing);
  return to;
}

void integrate(State& x, double duration) {
  for (long step = 0; step < std::lround(duration / time_step); ++step)
    x = stepped(x, stepped(x, x, time_step / 2), time_step);
}

std::vector<kalmia::Observation> every_other_point() {
  std::vector<kalmia::Observation> observations;
  for (int i = 0; i < size; i += 2)
    observations.push_back({.number = i, .x = double(i), .error_sd = 0.5});
  return observations;
}

double error_with(const char* method) {
  State x{1};
  integrate(x, 20);  // onto the attractor
  State positions;
  std::iota(positions.begin(), positions.end(), 0);

  kalmia::Session da(MPI_COMM_WORLD, kalmia::Config("da.toml").set("filter.method", method));
  da.add_field("x", da.add_grid(positions), x);
  da.on_window([&](const kalmia::Window&) { da.add_observations("x", every_other_point()); });
  da.run([&](const kalmia::Forecast& f) { integrate(x, f.end - f.start); });
  return da.statistic("rmse.analysis");
}

}  // namespace

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  int status = 0;
  try {
    const double free_run = error_with("none");
    const double assimilated = error_with("letkf");
    if (rank == 0) std::printf("error: %.3f free, %.3f assimilated\n", free_run, assimilated);
    status = assimilated < free_run / 5 ? 0 : 1;
  } catch (const kalmia::Error& error) {  // the same on all ranks
    if (rank == 0) std::fprintf(stderr, "%s\n", error.what());
    status = static_cast<int>(error.kind());
  }
  MPI_Finalize();
  return status;
}
