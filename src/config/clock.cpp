#include "config/clock.hpp"

#include <cmath>

namespace kalmia {

double read_duration(const Settings& settings, const std::string& key) {
  const double duration = settings.number(key);
  if (!settings.has("time.step")) return duration;
  const double steps = duration / settings.number("time.step");
  if (!(std::abs(steps - std::round(steps)) <= 1e-6 * steps)) {
    reject("{} is not a multiple of {}. Change either.", settings.describe(key),
           settings.describe("time.step"));
  }
  return duration;
}

double just_after(double time, const Settings& settings) {
  return time + 1e-9 * settings.number("time.interval") + 4e-16 * std::abs(time);
}

}  // namespace kalmia
