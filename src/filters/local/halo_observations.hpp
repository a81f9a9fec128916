#pragma once

#include <mutex>
#include <optional>

#include "filters/local/halo_records.hpp"

namespace kalmia {

/// An observation as the local analysis needs it. Untapered, its row of S is
/// scale × (predicted − mean).
struct HaloObservation {
  const double* predicted;
  const double* noise;  ///< its row of E over its taper's root; for the EnKF
  double mean;
  double scale;
  double innovation;    ///< its entry of d
  double squared_norm;  ///< of its row of S
  double height;        ///< 0 with an infinite vertical radius if it reaches every level
  Reach reach;
  Site site;
  Index type;
  Index origin;  ///< see HaloRecords

  /// Whether their vertical weights are the same everywhere.
  bool shares_layer_with(const HaloObservation& other) const {
    return height == other.height && reach.vertical_radius == other.reach.vertical_radius;
  }
};

/// Vertical distance over the observation's radius.
template <class Observation>
double vertical_fraction(const Observation& observation, double height) {
  const double radius = observation.reach.vertical_radius;
  return radius == infinity || std::isnan(height) ? 0
                                                  : std::abs(height - observation.height) / radius;
}

/// Cuts `count` observations, in the halo's order, into the runs that share a layer.
template <class ObservationAt>
void find_layers(Index count, ObservationAt at, std::vector<Range>& layers) {
  layers.assign(1, {0, count});
  for (Index i = 1; i < count; ++i) {
    if (at(i - 1)->shares_layer_with(*at(i))) continue;
    layers.back().end = i;
    layers.push_back({i, count});
  }
}

/// Some or all of the HaloRecords, made ready for an analysis. They are ordered by height and
/// number, so sums over them round alike on any layout. For the serial filter they are ordered by
/// number, after any colour.
class HaloObservations {
 public:
  /// `records` must outlive this object.
  HaloObservations(const HaloRecords& records, std::vector<Index> origins, Index members);

  const std::vector<HaloObservation>& entries() const { return entries_; }
  /// Built when it is first asked for, by any thread.
  const PointIndex& index() const;
  const std::vector<Embedded>& points() const { return points_; }
  double widest_radius() const { return widest_radius_; }
  const Record& record(const HaloObservation& entry) const { return records_.record(entry.origin); }
  const std::vector<std::vector<Index>>& sent() const { return records_.sent(); }

 private:
  const HaloRecords& records_;
  std::vector<HaloObservation> entries_;
  std::vector<Embedded> points_;
  mutable std::once_flag is_indexed_;
  mutable std::optional<PointIndex> index_;
  double widest_radius_ = 0;
  Matrix noise_;
};

}  // namespace kalmia
