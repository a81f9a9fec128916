// What a formula of three fields costs the observation operator, beside one plain field: a million
// observations at random places between the points of a grid, on one core.
// Usage: benchmark_formulas [SHRINK], which divides the number of observations and of columns.

#include <ctime>

#include "benchmarks/synthetic_case.hpp"
#include "parallel/environment.hpp"
#include "quantities/derived_fields.hpp"

namespace {

using namespace kalmia;
using namespace kalmia::benchmark;

constexpr int repeats = 3;

ObservationSet scattered_observations(const Shape& shape, const std::string& type) {
  ObservationSet set{{{type, type}}, {}, Matrix(0, shape.observations)};
  const RandomStream random(1, 0, "observations");
  for (Index i = 0; i < shape.observations; ++i) {
    set.records.push_back({.number = i,
                           .x = random.uniform(0, i) * double(shape.nx - 1),
                           .y = random.uniform(1, i) * double(shape.ny - 1),
                           .z = random.uniform(2, i) * double(shape.levels - 1),
                           .value = 0,
                           .error_sd = 1});
  }
  return set;
}

/// Processor seconds to plan the operator and to predict.
double cost_of(const Shape& shape, const std::string& type, const Context& context,
               CycleState& cycle) {
  cycle.observations = {};
  ObservationSet observations = scattered_observations(shape, type);
  const std::clock_t start = std::clock();
  ObservationOperator observation_operator(context, cycle, nullptr);
  observation_operator.open(std::move(observations));
  observation_operator.compare();
  const double seconds = double(std::clock() - start) / CLOCKS_PER_SEC;
  if (!std::ranges::all_of(cycle.observations.records, &Record::is_active))
    fail("some observations of {} were rejected", type);
  return seconds;
}

}  // namespace

int main(int argc, char** argv) try {
  ensure_mpi();
  const Index shrink = argc > 1 ? std::stol(argv[1]) : 1;
  const Shape shape{"formulas", 400, 300 / shrink, 30, 3, 40, 1'000'000 / shrink, 0, 0};
  Config config;
  config.set("output.directory", "unused")
      .set("filter.method", "etkf")
      .set("derived.arithmetic.formula", "v0 * v1 + v2")
      .set("derived.temperature.formula", "(v0 + 300) * ((v1 + v2 + 8e4) / 1e5)^(2/7)");
  Context context(Communicator::view(MPI_COMM_SELF), config, Context::Source::files, traits_of);
  context.threads = 1;
  const auto layout = std::make_shared<Layout>(Layout{context.world});
  context.layout = layout;
  CycleState cycle(context.clock);
  cycle.ensemble = make_ensemble(shape, layout);
  describe_linked_state(context.settings, context.log, *layout);

  const double ensemble_bytes = 8 * double(cycle.ensemble.values.size());
  fmt::print("{} observations, {} members, an ensemble of {:.0f} MB\n", shape.observations,
             shape.members, ensemble_bytes / 1e6);
  double plain_seconds = 0;
  Index plain_bytes = 0;
  for (const std::string type : {"v0", "arithmetic", "temperature"}) {
    double seconds = infinity;
    for (int repeat = 0; repeat < repeats; ++repeat)
      seconds = std::min(seconds, cost_of(shape, type, context, cycle));
    if (type == "v0") {
      plain_seconds = seconds;
      plain_bytes = peak_memory_bytes();
    }
    fmt::print("{:12} {:6.2f} s, {:.2f} times the plain field; further memory {:.2f} ensembles\n",
               type, seconds, seconds / plain_seconds,
               double(peak_memory_bytes() - plain_bytes) / ensemble_bytes);
  }
  return 0;
} catch (const std::exception& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
