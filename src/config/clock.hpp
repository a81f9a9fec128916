#pragma once

#include "config/settings.hpp"

namespace kalmia {

/// The model time that `key` gives. Rejects one that is not a multiple of time.step, if that is
/// set.
double read_duration(const Settings& settings, const std::string& key);

/// Times that differ from a window's ends by rounding alone count as on them.
double just_after(double time, const Settings& settings);

}  // namespace kalmia
