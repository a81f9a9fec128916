#pragma once

#include "filters/local/column_update.hpp"
#include "filters/local/neighbours.hpp"
#include "linalg/kernels.hpp"

namespace kalmia {

inline ScaledRow row_of_s(const Weighted& weighted) {
  const HaloObservation& observation = *weighted.observation;
  return {observation.predicted, observation.mean, observation.scale * weighted.root,
          observation.innovation * weighted.root};
}

inline ScaledRow row_of_e(const Weighted& weighted) {
  return {weighted.observation->noise, 0, weighted.root, 0};
}

}  // namespace kalmia
