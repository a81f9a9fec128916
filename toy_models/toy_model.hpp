#pragma once

#include <optional>

#include "kalmia/kalmia.hpp"

namespace kalmia::toy {

/// What every twin experiment specifies, whatever its model.
struct Experiment {
  Index seed = 1;
  double step = 1;              ///< the model's time step
  Index observation_count = 0;  ///< at each observing time
  double observation_sd = 1;
  std::optional<Index> observation_steps;  ///< between observing times; absent: once a window

  Index steps(const Forecast& forecast) const;
};

/// A bundled model. Its constructor registers it with a Session, as a user's model would.
class ToyModel {
 public:
  ToyModel() = default;
  ToyModel(const ToyModel&) = delete;
  ToyModel& operator=(const ToyModel&) = delete;
  virtual ~ToyModel();
  virtual void advance(const Forecast& forecast) = 0;
};

}  // namespace kalmia::toy
