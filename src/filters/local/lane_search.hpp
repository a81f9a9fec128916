#pragma once

#include <cstdint>

#include "filters/local/origins.hpp"
#include "filters/local/simd_batch.hpp"

namespace kalmia {

/// Weighs origins for the columns of a batch. One query of the tree serves a run of batches; which
/// run, and which other columns share the batch, does not affect a column's weights.
template <class Real>
class LaneSearch {
 public:
  LaneSearch(const Origins& origins, const Geometry& geometry, const Localization& localization,
             const Kernels& kernels);

  /// The horizontal weights of the allowed types, for as many of the first positions as there are
  /// lanes. The other positions will be asked for next.
  const LaneWeights<Real>& around(std::span<const Position> positions,
                                  const std::vector<std::uint8_t>& is_allowed);
  /// Multiplies weights by the vertical ones at each lane's height, and by a mask. Gives
  /// `weighed`, or `nearby` itself if that changes nothing.
  const LaneWeights<Real>& weigh_level(const LaneWeights<Real>& nearby, const double* heights,
                                       const Lanes<Real>& mask, LaneWeights<Real>& weighed);

 private:
  void find_clusters(std::span<const Position> positions);
  /// Returns their number.
  Index list_candidates(const Box& batch, const std::vector<std::uint8_t>& is_allowed);
  Real* narrowed(double* values, Index count);

  const Origins& origins_;
  const Geometry& geometry_;
  const Localization& localization_;
  const Kernels& kernels_;
  Index lanes_;

  // The clusters are all that reach within `extent_` of `centre_`.
  Embedded centre_{};
  double extent_ = -1;
  std::vector<Index> clusters_, more_, merged_, candidates_, kept_;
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
