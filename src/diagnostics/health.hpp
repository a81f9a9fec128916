#pragma once

#include "diagnostics/history.hpp"

namespace kalmia {

/// Means against the truth of a twin experiment; NaN without one.
struct TrueErrors {
  double error;
  double spread;
};

/// What is wrong with the filter in the given blocks of cycles, in plain words, each with the
/// setting to change. Earlier blocks show what has changed since. Empty for a healthy run.
std::vector<std::string> check_health(const Context& context, CycleState& cycle, Range judged,
                                      TrueErrors errors);

}  // namespace kalmia
