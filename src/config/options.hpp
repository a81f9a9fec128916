#pragma once
// Settings as typed options. A part of a run reads its own once, when it is made, so that the keys
// of parts that are absent are reported as having no effect.

#include <algorithm>
#include <initializer_list>
#include <string_view>

#include "config/settings.hpp"
#include "core/numbers.hpp"

namespace kalmia {

/// The enumerator whose place among `names` is that of the key's value.
template <class Enum>
Enum read_choice(const Settings& settings, const std::string& key,
                 std::initializer_list<std::string_view> names) {
  const auto found = std::ranges::find(names, settings.text(key));
  if (found == names.end()) fail("internal error: {} has no meaning", settings.describe(key));
  return static_cast<Enum>(found - names.begin());
}

struct InflationOptions {
  enum class Adaptive { none, uniform, varying, anderson, gharamti };
  explicit InflationOptions(const Settings& settings);

  double prior;
  double posterior;
  double rtpp;
  double rtps;
  Adaptive adaptive;
  double adaptive_sd = 0;
  double cap;  ///< infinite for none

  /// Whether the serial filter learns a prior inflation, as DART does.
  bool is_bayesian() const { return adaptive >= Adaptive::anderson; }
};

struct SmootherOptions {
  explicit SmootherOptions(const Settings& settings);

  Index lag;
  bool is_one_step_ahead;
  Index passes;
};

struct FailureOptions {
  enum class Policy { stop, replace, drop };
  explicit FailureOptions(const Settings& settings);

  Policy policy;
  Index retries;
  Index least_members = 0;
};

struct ScheduleOptions {
  enum class Kind { automatic, in_rounds, dynamic };
  explicit ScheduleOptions(const Settings& settings);

  Kind kind;
  double time_limit;  ///< in seconds; infinite for none
};

enum class DiagnosticsDetail { none, standard, full };
DiagnosticsDetail read_diagnostics_detail(const Settings& settings);

/// Whether a horizontal radius is set, in either of the two ways.
bool has_radius(const Settings& settings);

}  // namespace kalmia
