#pragma once

#include <string>
#include <vector>

#include "config/settings.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia {

/// Bounds on the sum over the fields NAME_1, NAME_2, …, or over the levels of the field NAME.
struct SumBounds {
  std::string name;
  std::vector<Index> fields;
  bool is_over_levels = false;
  double least = 0;
  double most = 0;
};

std::vector<SumBounds> read_sum_bounds(const Settings& settings, const Layout& layout);

/// Scales the terms of each sum that lies outside the bounds, which keeps their signs and their
/// proportions. Returns how many of this rank's sums it changed.
Index scale_into(Ensemble& ensemble, const SumBounds& bounds);

}  // namespace kalmia
