#pragma once

#include "filters/local/neighbours.hpp"
#include "linalg/kernels.hpp"

namespace kalmia {

/// Some values that share one analysis: `values[member][row]`, with room for one more vector of
/// rows.
struct DomainState {
  Panel values;
  Index rows;
  const double* is_missing;  ///< for each row, 0 or 1
};

inline ScaledRow row_of_s(const Weighted& weighted) {
  const HaloObservation& observation = *weighted.observation;
  return {observation.predicted, observation.mean, observation.scale * weighted.root,
          observation.innovation * weighted.root};
}

inline ScaledRow row_of_e(const Weighted& weighted) {
  return {weighted.observation->noise, 0, weighted.root, 0};
}

}  // namespace kalmia
