#pragma once

#include <optional>
#include <string>

#include "config/settings.hpp"

namespace kalmia {

/// The model times of a run's windows: the settings under [time].
struct Clock {
  /// One analysis of files has no windows to count, and reads only the start.
  Clock(const Settings& settings, bool has_model);

  Window window_of(Index cycle) const;
  /// Times that differ from a window's ends by rounding alone count as on them.
  double just_after(double time) const;

  double start;
  double interval = 1;
  std::optional<double> step;
  Index cycles = 1;
};

/// The model time that `key` gives. Rejects one that is not a multiple of time.step, if that is
/// set.
double read_duration(const Settings& settings, const std::string& key);

}  // namespace kalmia
