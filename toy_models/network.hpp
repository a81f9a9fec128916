#pragma once
// Where and when a twin experiment observes its truth.

#include <string>

#include "toy_models/decomposition.hpp"
#include "toy_models/toy_model.hpp"

namespace kalmia::toy {

/// The places that this rank reports at one observing time, numbered from 0 below the experiment's
/// count. `occasion` is distinct for each observing time of the run.
using Network = std::function<std::vector<Observation>(Index occasion)>;

/// Has `session` observe `field` on the network, at the experiment's times in each window.
void observe(Session& session, const std::string& field, const Experiment& experiment,
             Network network);

/// The same points every time, evenly spread over a line of `size`: those that lie in `share`.
Network fixed_points(Index size, Share share, Index count);

/// Points evenly spread over the flattened indices of a square grid, like a satellite's tracks, and
/// shifted together at random each time: those that lie in `rows`.
Network tracks(Index side, Share rows, const Experiment& experiment);

/// New places every time, uniform over a periodic square, in each layer in turn. The mean of a
/// layer that went unobserved would grow without bound under inflation.
Network scattered_in_layers(Index side, Index layers, const Experiment& experiment);

/// New places every time, uniform over the globe.
Network scattered_on_sphere(const Experiment& experiment);

}  // namespace kalmia::toy
