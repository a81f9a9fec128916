#pragma once

#include <cstdint>

#include "filters/local/halo_observations.hpp"
#include "filters/local/simd_batch.hpp"

namespace kalmia {

/// Where something that is tapered like an observation lies, and how far it reaches.
struct Origin {
  Site site;
  Reach reach;
  double height;  ///< 0 with an infinite vertical radius if it reaches every level
  Index type;

  static Origin of(const HaloObservation& observation) {
    return {observation.site, observation.reach, observation.height, observation.type};
  }
  bool shares_layer_with(const Origin& other) const {
    return height == other.height && reach.vertical_radius == other.reach.vertical_radius;
  }
};

/// Weighs origins for the columns of a batch. One query of the tree serves a run of batches; which
/// run, and which other columns share the batch, does not affect a column's weights.
template <class Real>
class LaneSearch {
 public:
  /// The index has a point for each origin.
  LaneSearch(std::span<const Origin> origins, const PointIndex& index, double widest_radius,
             const Geometry& geometry, const Localization& localization, const Kernels& kernels);

  /// The horizontal weights of the allowed types, for as many of the first positions as there are
  /// lanes. The other positions will be asked for next.
  const LaneWeights<Real>& around(std::span<const Position> positions,
                                  const std::vector<std::uint8_t>& is_allowed);
  /// Multiplies weights by the vertical ones at each lane's height, and by a mask. Gives
  /// `weighed`, or `nearby` itself if that changes nothing.
  const LaneWeights<Real>& weigh_level(const LaneWeights<Real>& nearby, const double* heights,
                                       const Lanes<Real>& mask, LaneWeights<Real>& weighed);

 private:
  void find_candidates(std::span<const Position> positions,
                       const std::vector<std::uint8_t>& is_allowed);
  Real* narrowed(double* values, Index count);

  std::span<const Origin> origins_;
  const PointIndex& index_;
  double widest_radius_;
  const Geometry& geometry_;
  const Localization& localization_;
  const Kernels& kernels_;
  Index lanes_;

  // The candidates are all that reach within `extent_` of `centre_`.
  Embedded centre_{};
  double extent_ = -1;
  const std::vector<std::uint8_t>* candidate_types_ = nullptr;
  std::vector<Index> candidates_, more_, merged_, kept_;
  std::vector<std::array<double, 4>> sites_;  // three coordinates and the radius
  Matrix fractions_, narrowed_;
  LaneWeights<Real> nearby_;
};

/// 1 in the lanes that have a value that may change, among some rows.
template <class Real>
Lanes<Real> live_lanes(const SimdBatch& batch, Range rows, Index lanes) {
  Lanes<Real> is_live{};
  for (Index row = rows.begin; row < rows.end; ++row) {
    for (Index lane = 0; lane < lanes; ++lane)
      is_live[lane] = std::max(is_live[lane], Real(1 - batch.is_missing(row)[lane]));
  }
  return is_live;
}

}  // namespace kalmia
