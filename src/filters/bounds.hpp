#pragma once

#include "parallel/ensemble.hpp"

namespace kalmia {

struct Bounds {
  Index field;
  double least;
  double most;
};

/// Clamps the members of one field, and returns how many of this rank's values it changed.
Index clamp(Ensemble& ensemble, const Bounds& bounds);

}  // namespace kalmia
