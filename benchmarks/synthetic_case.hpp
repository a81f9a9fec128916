#pragma once
// A smooth random ensemble with a network of observations, and one timed analysis of it.

#include <numeric>

#include "methods/observation_operator.hpp"
#include "methods/single_precision.hpp"
#include "methods/table.hpp"

namespace kalmia::benchmark {

enum class Network {
  gridded,    ///< on points of the grid
  scattered,  ///< anywhere
  profiles,   ///< in casts of 60 values
  surface,    ///< anywhere on the first level of the first field
};

struct Shape {
  const char* name;
  Index nx, ny, levels, fields, members, observations;
  double radius;           ///< 0 for a global analysis
  double vertical_radius;  ///< 0 for whole columns
  Network network = Network::gridded;
  bool is_crowded = false;  ///< with 90% of the observations in a quarter of the domain

  bool is_global = false;  ///< a grid of longitudes and latitudes over the whole sphere

  /// From places on the grid.
  double x_of(double i) const { return is_global ? 360 * i / double(nx) : i; }
  double y_of(double j) const { return is_global ? 180 * (j + 0.5) / double(ny) - 90 : j; }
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

inline Ensemble make_ensemble(const Shape& shape, const std::shared_ptr<Layout>& layout,
                              bool is_single = false) {
  std::vector<double> x = unit_axis(shape.nx);
  std::vector<double> y = unit_axis(shape.ny);
  for (double& value : x) value = shape.x_of(value);
  for (double& value : y) value = shape.y_of(value);
  layout->geometry.is_sphere = shape.is_global;
  GridShare grid{make_rectilinear_mesh(layout->geometry, x, y),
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
  Ensemble ensemble = is_single ? Ensemble::in_single_precision(layout, shape.members)
                                : Ensemble(layout, shape.members);
  ensemble.visit([&]<class Stored>(PanelOf<Stored> held) {
    for (Index member = 0; member < shape.members; ++member) {
      const Waves waves(shape, member);
      Stored* value = held[member];
      for (Index layer = 0; layer < shape.levels * shape.fields; ++layer) {
        for (const Index number : grid.numbers)
          *value++ = Stored(waves.at(number % shape.nx, number / shape.nx, layer));
      }
    }
  });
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
    const Index site = shape.network == Network::profiles ? i / 60 : i;
    const auto place = [&](Index draw, Index key, Index size) {
      return shape.network == Network::gridded ? double(below(draw, size))
                                               : random.uniform(draw, key) * double(size - 1);
    };
    double x = place(0, site, shape.nx);
    double y = place(1, site, shape.ny);
    if (shape.is_crowded &&
        random.uniform(2, i) < 0.9 - 0.1 / 3) {  // a quarter of the others fall there too
      x = std::floor(x / 2);
      y = std::floor(y / 2);
    }
    const bool is_surface = shape.network == Network::surface;
    const Index field = is_surface ? 0 : below(5, shape.fields);
    const double z = is_surface ? 0 : place(3, i, shape.levels);
    const double nearest =
        truth_waves.at(std::lround(x), std::lround(y), field * shape.levels + std::lround(z));
    set.records.push_back({.number = i,
                           .x = shape.x_of(x),
                           .y = shape.y_of(y),
                           .z = z,
                           .value = nearest + 0.5 * random.normal(4, i),
                           .error_sd = 0.5,
                           .type = std::int32_t(field)});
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
    cycle.ensemble = make_ensemble(shape, layout, holds_single_precision(context));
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

    const std::vector<float>& counts = cycle.local_counts[0].counts;
    if (seconds < best.seconds)
      best = {seconds, context.timers,
              std::accumulate(counts.begin(), counts.end(), 0.) / double(layout->rows())};
    best.posterior = std::move(cycle.ensemble);
  }
  return best;
}

}  // namespace kalmia::benchmark
