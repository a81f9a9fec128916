// The Kalman filter or 4D-Var on the transport model, on some of the ranks: by default 1, 2, 4, ...
// For 4D-Var it counts what the ranks send, beside the surface-to-volume model of the tiles.
// Usage: mpiexec -n W benchmark_covariance_scaling kf|4dvar [LONGITUDES [CYCLES [RANKS...]]]

#include <fmt/format.h>

#include <cmath>
#include <cstdio>

#include "core/timers.hpp"
#include "parallel/environment.hpp"
#include "toy_models/transport.hpp"
#include "toy_models/transport_twin.hpp"

namespace {

struct Meter {
  MPI_Comm model_comm = MPI_COMM_NULL;
  std::array<double, 2> bytes{};  // by the model, and by the library
};
Meter meter;

}  // namespace

// MPI's profiling interface: the model and the library send all their messages through this.
extern "C" int MPI_Isend(const void* buf, int count, MPI_Datatype datatype, int dest, int tag,
                         MPI_Comm comm, MPI_Request* request) {
  int size = 0;
  PMPI_Type_size(datatype, &size);
  meter.bytes[comm == meter.model_comm ? 0 : 1] += double(count) * size;
  return PMPI_Isend(buf, count, datatype, dest, tag, comm, request);
}

namespace kalmia {
namespace {

constexpr double step_hours = 0.25;
constexpr Index window_steps = 24;  // of 4D-Var

/// The values on the cut edges of all tiles, times the mean width of a cubic stencil's halo.
double halo_values(const Communicator& comm, Index columns, Index rows) {
  const toy::TiledGlobe globe(comm.handle(), columns, rows);
  const toy::Share x = globe.own_columns();
  const toy::Share y = globe.own_rows();
  const Index sides = x.size() < columns ? 2 : 0;
  const Index ends = Index{y.first > 0} + Index{y.end < rows};
  return 1.5 * double(comm.sum(sides * y.size() + ends * x.size()));
}

/// Prints one row, and returns its seconds.
double run(const Communicator& comm, bool is_kf, Index columns, Index cycles,
           double first_seconds) {
  const Index rows = 1 + columns * 5 / 8;
  Config config;
  config.parse("grid.geometry = 'sphere'\ntwin.enabled = true\noutput.quiet = true")
      .parse(is_kf ? "filter.method = 'kf'\nbackground = { sd = 1.4, radius = 5500 }"
                   : "filter.method = '4dvar'\nbackground = { sd = 1.4, radius = 1000 }\n"
                     "parallel.tasks = 1\nvariational.tolerance = 1e-3")
      .set("time.interval", step_hours * (is_kf ? 1 : window_steps))
      .set("time.cycles", double(cycles));
  Session da(comm.handle(), config);
  const toy::Experiment experiment{
      .step = step_hours, .observation_count = is_kf ? 15 : 360, .observation_sd = is_kf ? 0.1 : 1};
  const auto model = toy::couple_transport(da, experiment, columns, rows);
  std::vector<double> times;  // of the start, and of the end of each cycle
  da.after_analysis([&](EnsembleView&) { times.push_back(wall_seconds()); });
  double model_steps = 0;
  da.run([&](const Forecast& f) {
    if (times.empty()) {
      times.push_back(wall_seconds());
      meter = {da.model_comm()};
    }
    model_steps += double(experiment.steps(f));
    model->advance(f);
  });
  // The Kalman filter's cycles all do the same work, so the best one is that of an undisturbed
  // machine.
  double seconds = (times.back() - times.front()) / double(cycles);
  for (std::size_t i = 1; is_kf && i < times.size(); ++i)
    seconds = std::min(seconds, times[i] - times[i - 1]);
  comm.broadcast_bytes(&seconds, sizeof seconds);
  std::array bytes = meter.bytes;
  comm.reduce(bytes, MPI_SUM);
  std::string row = fmt::format("| {} | {:.3f} | {:.2f} | {:.6f} |", comm.size(), seconds,
                                std::isnan(first_seconds) ? 1 : first_seconds / seconds,
                                da.statistic("rmse.analysis"));
  if (!is_kf) {
    // Each iteration runs the tangent and the adjoint. Each nonlinear run of an analysis has one
    // adjoint run, and the first analysis tests both. The forecasts are of the state and the truth.
    const double iterations = da.statistic("solver.iterations");
    model_steps = 2 * model_steps + window_steps * (2 * iterations + 2 - 2 * double(cycles));
    const double state_bytes = double(sizeof(double)) * double(columns * rows);
    row += fmt::format(" {} | {:.4f} | {:.4f} | {:.4f} |", iterations,
                       halo_values(comm, columns, rows) / double(columns * rows),
                       bytes[0] / state_bytes / model_steps, bytes[1] / state_bytes / iterations);
  }
  if (comm.is_root()) std::puts(row.c_str());
  std::fflush(stdout);
  return seconds;
}

}  // namespace
}  // namespace kalmia

int main(int argc, char** argv) try {
  using namespace kalmia;
  const std::string method = argc > 1 ? argv[1] : "";
  if (method != "kf" && method != "4dvar") reject("the first argument must be kf or 4dvar");
  const Index columns = argc > 2 ? std::max<Index>(8, std::atoll(argv[2])) : 144;
  const Index cycles = argc > 3 ? std::max<Index>(1, std::atoll(argv[3])) : 4;
  ensure_mpi();
  const Communicator world = Communicator::view(MPI_COMM_WORLD);
  if (world.is_root()) {
    fmt::print("{} on {} x {} values\n\n| Ranks | Seconds a cycle | Speed-up | Analysis RMSE |{}\n",
               method, columns, 1 + columns * 5 / 8,
               method == "kf"
                   ? "\n|---|---|---|---|"
                   : " Iterations | Surface / volume | Model: states sent a step | "
                     "Library: states sent an iteration |\n|---|---|---|---|---|---|---|---|");
  }
  std::vector<int> rank_counts;
  for (int i = 4; i < argc; ++i) rank_counts.push_back(std::atoi(argv[i]));
  for (int ranks = 1; argc <= 4 && ranks < 2 * world.size(); ranks *= 2)
    rank_counts.push_back(ranks);
  double first_seconds = absent;
  for (const int ranks : rank_counts) {
    const Communicator part = world.split(world.rank() < ranks ? 0 : 1);
    if (world.rank() < ranks) {
      const double seconds = run(part, method == "kf", columns, cycles, first_seconds);
      if (std::isnan(first_seconds)) first_seconds = seconds;
    }
    world.barrier();
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
