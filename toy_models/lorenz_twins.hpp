#pragma once
// The Lorenz models, coupled to a Session. Their one field is "x".

#include <memory>

#include "toy_models/toy_model.hpp"

namespace kalmia::toy {

struct Lorenz96Options {
  Index size = 40;
  double forcing = 8;         ///< of the truth
  double member_forcing = 8;  ///< the first guess, when it is estimated
  /// If given, the forcing is the parameter "forcing", which starts with this spread.
  std::optional<double> forcing_spread;
};

std::unique_ptr<ToyModel> couple_lorenz63(Session& session, const Experiment& experiment);
std::unique_ptr<ToyModel> couple_lorenz96(Session& session, const Experiment& experiment,
                                          const Lorenz96Options& options);

}  // namespace kalmia::toy
