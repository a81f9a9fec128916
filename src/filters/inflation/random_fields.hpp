#pragma once

#include "core/random.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia {

/// Gaussian random fields, independent between members and fields, whose correlation at distance r
/// is close to exp(−r² / 2 length²).
struct RandomFields {
  std::vector<double> spreads;  ///< the standard deviation for each field; 0 leaves it alone
  double length = 0;            ///< 0: every value is drawn on its own
  double vertical_length = 0;   ///< 0: with a length, the levels of a column are drawn alike
  bool keeps_mean = false;
};

/// Adds one draw to each member. It needs no communication, and is the same on any layout.
void add_random_fields(Ensemble& ensemble, const RandomFields& fields, const RandomStream& random,
                       int threads);

}  // namespace kalmia
