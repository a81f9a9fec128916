#pragma once

#include "filters/local/domain.hpp"

namespace kalmia {

/// One column, with its rows ordered by level. Each level is a domain; a column without heights
/// has one level that holds all its rows.
struct Column {
  DomainState state;
  Index levels;
  const double* heights;  ///< NaN for a level that has none
  /// For each level, set to the number of observations if it used any. One that has a count already
  /// has been analysed in a batch.
  double* counts;
};

/// What a filter does to a column. Each thread has its own, whose results depend on the column
/// alone.
class ColumnUpdate {
 public:
  explicit ColumnUpdate(const HaloObservations& halo) : is_reached(halo.entries().size()) {}
  virtual ~ColumnUpdate() = default;

  virtual void analyse(const Column& column, std::span<const Weighted> nearby) = 0;

  /// For each of the halo's observations, whether a domain has used it.
  std::vector<std::uint8_t> is_reached;
};

/// Vertical distance over the observation's radius.
inline double vertical_fraction(const HaloObservation& observation, double height) {
  const double radius = observation.reach.vertical_radius;
  return radius == infinity || std::isnan(height) ? 0
                                                  : std::abs(height - observation.height) / radius;
}

}  // namespace kalmia
