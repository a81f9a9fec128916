// What the standard diagnostics add to one analysis. It is a run's last, which costs the most,
// since it also takes the maps. Writing the file is left out, as it is of the analysis time.
// Usage: [mpiexec -n W] benchmark_diagnostics [SHRINK], which divides each side of the grids.

#include "benchmarks/synthetic_case.hpp"
#include "parallel/environment.hpp"
#include "session/assimilation.hpp"

namespace {

using namespace kalmia;
using namespace kalmia::benchmark;

constexpr int repeats = 5;

struct Cost {
  double total = infinity;
  double diagnostics = infinity;
};

void measure(const Communicator& world, const Shape& shape, const char* detail, Cost& least) {
  Config config;
  config.set("filter.method", shape.radius > 0 ? "letkf" : "etkf")
      .set("diagnostics.detail", detail);
  if (shape.radius > 0) config.set("localization.radius", shape.radius);
  if (shape.vertical_radius > 0) config.set("localization.vertical_radius", shape.vertical_radius);
  config.set("output.directory", "unused");  // the run is never finished
  Context context(world, config, Context::Source::files, traits_of);
  CycleState cycle(context.clock);
  cycle.window.cycle = 1;
  const auto layout = std::make_shared<Layout>(Layout{context.world});
  context.layout = layout;
  cycle.ensemble = make_ensemble(shape, layout);
  ObservationSet observations = make_observations(shape, *layout);

  world.barrier();
  const double start = wall_seconds();
  Assimilation assimilation(context, cycle, nullptr);
  assimilation.open(std::move(observations));
  assimilation.analyse().resume();
  least.total = std::min(least.total, world.max(wall_seconds() - start));
  least.diagnostics =
      std::min(least.diagnostics, world.max(context.timers.seconds(Phase::diagnostics)));
}

}  // namespace

int main(int argc, char** argv) try {
  ensure_mpi();
  const Communicator world = Communicator::view(MPI_COMM_WORLD);
  const Index shrink = argc > 1 ? std::clamp<Index>(std::atoll(argv[1]), 1, 20) : 1;
  if (world.is_root()) {
    fmt::print(
        "| Case | Without, ms | With, ms | Added (target: at most 10%) | By the phase timer |\n"
        "|---|---|---|---|---|\n");
  }
  for (Shape shape : {Shape{"qg", 64, 64, 8, 1, 100, 625, 10, 5},
                      Shape{"ocean", 128, 128, 25, 2, 40, 8000, 12, 0},
                      Shape{"nwp", 48, 48, 10, 6, 64, 6000, 8, 4},
                      Shape{"one level", 300, 300, 1, 1, 40, 20000, 8, 0},
                      Shape{"global", 250, 250, 8, 1, 64, 288, 0, 0}}) {
    shape.nx /= shrink;
    shape.ny /= shrink;
    shape.observations /= shrink * shrink;
    Cost without;
    Cost with;
    for (int repeat = 0; repeat < repeats; ++repeat) {
      measure(world, shape, "none", without);
      measure(world, shape, "standard", with);
    }
    if (!world.is_root()) continue;
    fmt::print("| {} | {:.1f} | {:.1f} | {:.1f}% | {:.1f}% |\n", shape.name, 1e3 * without.total,
               1e3 * with.total, 100 * (with.total / without.total - 1),
               100 * with.diagnostics / without.total);
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
