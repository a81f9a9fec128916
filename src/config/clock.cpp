#include "config/clock.hpp"

#include <algorithm>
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

Clock::Clock(const Settings& settings, bool has_model) : start(settings.number("time.start")) {
  if (!has_model) return;
  interval = settings.number("time.interval");
  if (settings.has("time.step")) step = settings.number("time.step");
  cycles = settings.integer_or("twin.cycles", settings.integer("time.cycles"));
}

Window Clock::window_of(Index cycle) const {
  return {cycle, start + double(std::max<Index>(cycle - 1, 0)) * interval,
          start + double(cycle) * interval};
}

double Clock::just_after(double time) const {
  return time + 1e-9 * interval + 4e-16 * std::abs(time);
}

}  // namespace kalmia
