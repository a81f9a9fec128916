#pragma once

#include "filters/filter.hpp"
#include "filters/increments.hpp"

namespace kalmia {

struct Kernels;

struct LocalOptions {
  Scheme scheme = Scheme::etkf;
  bool is_plain = false;
  Index max_observations = 0;  ///< of each type in a domain; 0 for all
  Index stride = 1;
  bool may_lend = true;              ///< columns to less busy ranks
  bool may_batch = true;             ///< neighbouring columns, one to a SIMD lane
  const Kernels* kernels = nullptr;  ///< by default the best
  /// If given, observations are taken one at a time with this update, and the scheme is not used.
  ScalarUpdate serial = {};
};

}  // namespace kalmia
