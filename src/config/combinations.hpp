#pragma once

#include "config/method_traits.hpp"
#include "config/settings.hpp"

namespace kalmia {

/// What the user's program adds to the settings.
struct Usage {
  bool has_model = false;  ///< or else it is one analysis of files
  Index members = 0;
  // Whether it has called set_analysis, set_transform, set_update, set_increment and
  // set_local_filter.
  bool has_analysis = false;
  bool has_transform = false;
  bool has_update = false;
  bool has_increment = false;
  bool has_local_filter = false;
};

/// The one place that refuses settings and callbacks which make no sense together, with the reason.
/// It does not count as reading any key.
void check_combinations(const Settings& settings, const MethodTraits& method, const Usage& usage);

}  // namespace kalmia
