#include "toy_models/network.hpp"

#include <cmath>
#include <numbers>

#include "toy_models/draws.hpp"

namespace kalmia::toy {
namespace {

/// `place` maps the unit square onto the domain. Every rank reports all, and they count once.
Network scattered(const Experiment& experiment,
                  std::function<Observation(double, double, Index turn)> place) {
  const Draws draws(experiment.seed, Draws::Purpose::network);
  return [draws, count = experiment.observation_count, place = std::move(place)](Index occasion) {
    std::vector<Observation> places;
    for (Index k = 0; k < count; ++k) {
      places.push_back(
          place(draws.uniform(occasion, 2 * k), draws.uniform(occasion, 2 * k + 1), occasion + k));
      places.back().number = k;
    }
    return places;
  };
}

}  // namespace

void observe(Session& session, const std::string& field, const Experiment& experiment,
             Network network) {
  session.on_window(
      [&session, field, experiment, places = std::move(network)](const Window& window) {
        const Index steps = experiment.steps({truth, window.cycle, window.start, window.end});
        const Index gap = experiment.observation_steps.value_or(steps);
        const Index times = (steps + gap - 1) / gap;
        std::vector<Observation> observations;
        for (Index earlier = 0; earlier < times; ++earlier) {  // counted back from the analysis
          for (Observation place : places(window.cycle * times - earlier)) {
            place.number += (times - 1 - earlier) * experiment.observation_count;
            place.time = window.end - double(earlier * gap) * experiment.step;
            place.error_sd = experiment.observation_sd;
            observations.push_back(place);
          }
        }
        session.add_observations(field, observations);
      });
}

Network fixed_points(Index size, Share share, Index count) {
  std::vector<Observation> places;
  for (Index k = share.first * count / size; k < count && size * k / count < share.end; ++k) {
    const Index i = size * k / count;
    if (share.holds(i)) places.push_back({.number = k, .x = double(i)});
  }
  return [places](Index) { return places; };
}

Network tracks(Index side, Share rows, const Experiment& experiment) {
  const Draws draws(experiment.seed, Draws::Purpose::network);
  return [=, count = experiment.observation_count](Index occasion) {
    const Index points = side * side;
    const Index shift = count > 0 ? draws.below(points / count, occasion, 0) : 0;
    std::vector<Observation> places;
    for (Index k = 0; k < count; ++k) {
      const Index point = points * k / count + shift;
      const Index row = point / side;
      if (!rows.holds(row)) continue;
      places.push_back({.number = k, .x = double(point % side), .y = double(row)});
    }
    return places;
  };
}

Network scattered_in_layers(Index side, Index layers, const Experiment& experiment) {
  return scattered(experiment, [side = double(side), layers](double u, double v, Index turn) {
    return Observation{.x = side * u, .y = side * v, .z = double(turn % layers)};
  });
}

Network scattered_on_sphere(const Experiment& experiment) {
  return scattered(experiment, [](double u, double v, Index) {
    return Observation{.x = 360 * u, .y = std::asin(2 * v - 1) * 180 / std::numbers::pi};
  });
}

}  // namespace kalmia::toy
