#pragma once

#include <mutex>
#include <optional>

#include "filters/filter.hpp"
#include "obs/halo.hpp"
#include "obs/localization.hpp"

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
  Index origin;  ///< its record on this rank, or past those, its place among the received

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

struct HaloNeeds {
  bool has_noise = false;  ///< fills HaloObservation::noise
  bool is_serial = false;
  double margin = 0;  ///< beyond each observation's radius
};

/// The used observations within reach of some boxes: this rank's own and its halo. They are ordered
/// by height and number, so sums over them round alike on any layout. For the serial filter they
/// are ordered by number, after any colour, and include all that reach this rank's observations.
class HaloObservations {
 public:
  /// Collective. `observations` must outlive this object.
  HaloObservations(const Layout& layout, const ObservationSet& observations, Index members,
                   const Localization& localization, HaloNeeds needs, const AnalysisStep& step,
                   std::vector<Box> boxes);

  const std::vector<HaloObservation>& entries() const { return entries_; }
  /// Built when it is first asked for, by any thread.
  const PointIndex& index() const;
  const std::vector<Embedded>& points() const { return points_; }
  double widest_radius() const { return widest_radius_; }
  const Record& record(const HaloObservation& entry) const { return record_at(entry.origin); }
  /// This rank's records, by the other rank whose halo has them.
  const std::vector<std::vector<Index>>& sent() const { return sent_; }

  /// Marks as out of reach the records that no rank has flagged, by their place in its halo.
  /// Collective.
  void mark_unreached(const std::vector<std::uint8_t>& is_reached,
                      ObservationSet& observations) const;

 private:
  const Record& record_at(Index origin) const {
    return origin < own_.size() ? own_.records[origin] : received_.records[origin - own_.size()];
  }

  const ObservationSet& own_;
  std::vector<HaloObservation> entries_;
  std::vector<Embedded> points_;
  mutable std::once_flag is_indexed_;
  mutable std::optional<PointIndex> index_;
  double widest_radius_ = 0;
  ObservationSet received_;
  std::vector<std::vector<Index>> sent_;
  Communicator comm_;
  Matrix noise_;
};

}  // namespace kalmia
