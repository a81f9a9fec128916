#pragma once

#include <span>

#include "config/settings.hpp"
#include "obs/observation_set.hpp"

namespace kalmia {

/// Changes the errors of the records in use, after thinning and superobservations: a floor, then a
/// factor for each type, and then the moderation of large innovations.
class ErrorAdjustment {
 public:
  explicit ErrorAdjustment(const Settings& settings);

  bool moderates() const { return k_factor_ < infinity; }
  /// `spreads`, unless empty, replace the members' own.
  void apply(ObservationSet& observations, Index members, std::span<const double> spreads) const;

 private:
  Settings settings_;
  double k_factor_;
};

}  // namespace kalmia
