#pragma once

#include <set>

#include "config/settings.hpp"
#include "core/log.hpp"
#include "obs/observation_set.hpp"

namespace kalmia {

/// Looks for innovations that no error can explain, as when units are wrong or a value is a code.
/// It rejects no observation. The calls are collective.
class InnovationGuard {
 public:
  /// By default an analysis of files stops, and a cycling run warns.
  InnovationGuard(Communicator comm, const Settings& settings, Log& log, bool is_cycling);

  /// Whether judge() could find anything new, by the spreads of the records themselves.
  bool suspects(const ObservationSet& observations, Index members) const;
  /// Stops or warns if most of a type's innovations are absurd, and warns if some are. `spreads`
  /// are the background errors, or empty.
  void judge(const ObservationSet& observations, std::span<const double> spreads);

 private:
  Communicator comm_;
  Log& log_;
  double limit_;
  bool stops_;
  std::set<std::string> reported_;  // types
};

/// Whether the guard has warned of this type. Advice on its errors would then mislead.
bool has_absurd_innovations(const Log& log, const std::string& type);

}  // namespace kalmia
