#pragma once
// A small linked model with a carried field, a parameter and a mask. A test may spoil a forecast.

#include <cmath>
#include <map>

#include "kalmia/kalmia.hpp"
#include "session/session_access.hpp"
#include "support/testing.hpp"

namespace kalmia::testing {

inline constexpr Index points = 13;
inline constexpr Index land = 4;

struct Outcome {
  std::string error = "no error";
  /// In the last cycle: [point + points × member] of the analysed field, then of the carried one.
  std::vector<double> prior, posterior;
  std::vector<Forecast> forecasts;  ///< that this rank made
  Summary summary;
  std::vector<std::string> warnings;

  Index count(const std::vector<std::string>& path) const {
    return summary.contains(path) ? std::get<Index>(summary.at(path)) : 0;
  }
  double rmse() const { return std::get<double>(summary.at({"rmse", "analysis"})); }
};

struct Trial {
  std::map<std::string, std::string> settings = {};
  /// Runs after each forecast, and may spoil it.
  std::function<void(Session&, const Forecast&, std::vector<double>&)> meddle = {};
  std::function<void(Session&, const Window&)> on_window = {};
  Communicator comm = world();
  double spacing = 1;

  Trial with(const std::string& key, const std::string& value) const {
    Trial changed = *this;
    changed.settings[key] = value;
    return changed;
  }
  Outcome run() const;
};

Outcome alone(Trial trial);

/// Member 2 blows up from the second cycle on, wherever it runs.
Trial doomed();

/// Every way to split the world and to schedule that the tests try.
std::vector<Trial> layouts(const Trial& trial);

bool contains(const std::string& text, const std::string& part);

}  // namespace kalmia::testing
