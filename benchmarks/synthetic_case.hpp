#pragma once
// A smooth random ensemble with observations on its grid, and one timed analysis of it.

#include <numeric>

#include "methods/observation_operator.hpp"
#include "methods/table.hpp"

namespace kalmia::benchmark {

struct Shape {
  const char* name;
  Index nx, ny, levels, fields, members, observations;
  double radius;            ///< 0 for a global analysis
  double vertical_radius;   ///< 0 for whole columns
  bool is_crowded = false;  ///< with 90% of the observations in a quarter of the domain

  Index domains() const { return nx * ny * (vertical_radius > 0 ? levels : 1); }
  Index rows_per_domain() const { return fields * (vertical_radius > 0 ? 1 : levels); }
};

/// Two random waves; member −1 is the truth.
class Waves {
 public:
  Waves(const Shape& shape, Index member)
      : along_x_(2, shape.nx), along_y_(2, shape.ny), along_z_(2, shape.levels * shape.fields) {
    const RandomStream random(1, 0, "waves");
    Index draw = 0;
    for (Matrix* factors : {&along_x_, &along_y_, &along_z_}) {
      for (Index wave = 0; wave < 2; ++wave, draw += 2) {
        const double wavenumber = 0.2 * random.normal(member, draw);
        const double phase = 7 * random.normal(member, draw + 1);
        for (Index i = 0; i < factors->columns(); ++i)
          (*factors)(wave, i) = 1.26 * std::cos(wavenumber * double(i) + phase);
      }
    }
  }
  double at(Index x, Index y, Index layer) const {
    return along_x_(0, x) * along_y_(0, y) * along_z_(0, layer) +
           along_x_(1, x) * along_y_(1, y) * along_z_(1, layer);
  }

 private:
  Matrix along_x_, along_y_, along_z_;
};

inline std::vector<double> unit_axis(Index size) {
  std::vector<double> values(size);
  std::iota(values.begin(), values.end(), 0.);
  return values;
}

inline Ensemble make_ensemble(const Shape& shape, const std::shared_ptr<Layout>& layout) {
  GridShare grid{make_rectilinear_mesh({}, unit_axis(shape.nx), unit_axis(shape.ny)),
                 {},
                 shape.levels,
                 unit_axis(shape.levels),
                 false,
                 true};
  const Range mine = share_of(shape.nx * shape.ny, layout->comm.size(), layout->comm.rank());
  for (Index number = mine.begin; number < mine.end; ++number) grid.numbers.push_back(number);
  layout->grids = {grid};
  for (Index field = 0; field < shape.fields; ++field)
    layout->add_field({fmt::format("v{}", field)});
  Ensemble ensemble(layout, shape.members);
  for (Index member = 0; member < shape.members; ++member) {
    const Waves waves(shape, member);
    double* value = ensemble.values.column(member).data();
    for (Index layer = 0; layer < shape.levels * shape.fields; ++layer) {
      for (const Index number : grid.numbers)
        *value++ = waves.at(number % shape.nx, number / shape.nx, layer);
    }
  }
  return ensemble;
}

inline ObservationSet make_observations(const Shape& shape, const Layout& layout) {
  ObservationSet set;
  for (const Field& field : layout.fields) set.types.push_back({field.name, field.name});
  const RandomStream random(1, 0, "observations");
  const Waves truth_waves(shape, -1);
  const Range mine = share_of(shape.observations, layout.comm.size(), layout.comm.rank());
  for (Index i = mine.begin; i < mine.end; ++i) {
    const auto below = [&](Index draw, Index size) {
      return Index(random.uniform(draw, i) * double(size));
    };
    Index x = below(0, shape.nx);
    Index y = below(1, shape.ny);
    if (shape.is_crowded &&
        random.uniform(2, i) < 0.9 - 0.1 / 3) {  // a quarter of the others fall there too
      x /= 2;
      y /= 2;
    }
    const Index layer = below(3, shape.levels * shape.fields);
    set.records.push_back({.number = i,
                           .x = double(x),
                           .y = double(y),
                           .z = double(layer % shape.levels),
                           .value = truth_waves.at(x, y, layer) + 0.5 * random.normal(4, i),
                           .error_sd = 0.5,
                           .type = std::int32_t(layer / shape.levels)});
  }
  set.predicted = Matrix(0, set.size());
  return set;
}

struct Trial {
  Communicator comm = Communicator::view(MPI_COMM_SELF);
  std::string settings = {};  ///< as TOML
  int threads = 1;
  Index one_column_in = 1;  ///< to analyse only a sample
  int repeats = 3;
};

struct Outcome {
  double seconds = infinity;  ///< from prior to posterior, the least of the repeats
  Timers timers;
  double local_observations = 0;  ///< the mean over this rank's rows
  Ensemble posterior;
};

inline Outcome analyse(const Shape& shape, const Trial& trial = {}) {
  Config config;
  config.set("output.directory", "unused");
  config.set("filter.method", shape.radius > 0 ? "letkf" : "etkf");
  if (shape.radius > 0) config.set("localization.radius", shape.radius);
  if (shape.vertical_radius > 0) config.set("localization.vertical_radius", shape.vertical_radius);
  config.parse(trial.settings);
  Outcome best;
  for (int repeat = 0; repeat < trial.repeats; ++repeat) {
    best.posterior = {};
    Context context(trial.comm, config, Context::Source::files, traits_of);
    context.threads = trial.threads;
    const auto layout = std::make_shared<Layout>(Layout{context.world});
    context.layout = layout;
    CycleState cycle(context.clock);
    cycle.ensemble = make_ensemble(shape, layout);
    ObservationSet observations = make_observations(shape, *layout);
    ObservationOperator observation_operator(context, cycle, nullptr);
    const std::unique_ptr<Method> method =
        make_method({context, cycle, observation_operator, nullptr});
    cycle.local_counts.emplace_back(Range{0, shape.radius > 0 ? layout->rows() : 0});

    context.world.barrier();
    const double start = wall_seconds();
    observation_operator.open(std::move(observations));
    observation_operator.compare();
    observation_operator.check_quality({});
    for (Index row = 0; row < layout->rows() && trial.one_column_in > 1; ++row) {
      layout->is_missing[row] = row % (shape.nx * shape.ny) % trial.one_column_in == 0 ? 0 : 1;
    }
    context.timers.switch_to(Phase::update);
    method->analyse().resume();
    context.timers.switch_to(Phase::other);
    const double seconds = context.world.max(wall_seconds() - start);

    const std::vector<double>& counts = cycle.local_counts[0].counts;
    if (seconds < best.seconds)
      best = {seconds, context.timers,
              std::accumulate(counts.begin(), counts.end(), 0.) / double(layout->rows())};
    best.posterior = std::move(cycle.ensemble);
  }
  return best;
}

}  // namespace kalmia::benchmark
