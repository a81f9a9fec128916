#pragma once

#include <array>

#include "filters/local/fast/batching.hpp"
#include "filters/local/fast/lane_spaces.hpp"

namespace kalmia {

/// Analyses those domains of a batch whose matrices are small, one to a lane. Which they are, and
/// each one's result, depend on that domain and the limits alone.
class BatchAnalysis {
 public:
  BatchAnalysis(const HaloObservations& halo, const Taper& vertical, const Kernels& kernels,
                Index members);

  const Kernels& kernels() const { return kernels_; }

  /// Sets the counts of the domains that it analyses, and flags the observations that they use.
  /// Returns whether it has left any to a ColumnAnalysis.
  bool analyse(const SimdBatch& batch, const LaneWeights& nearby, const LaneLimits& limits,
               std::span<std::uint8_t> is_reached);

 private:
  using Lanes = std::array<double, widest_vector>;

  void weigh_level(const LaneWeights& nearby, const double* heights, const Lanes& is_live);
  /// Null for a domain that is too large, or too ill-conditioned.
  LaneSpace* choose_space(double observations, double trace, const LaneLimits& limits);
  void update_rows(LaneSpace& space, const SimdBatch& batch, Range rows, const Lanes& is_chosen);

  const HaloObservations& halo_;
  const Taper& vertical_;
  const Kernels& kernels_;
  Index members_;
  LaneEnsembleSpace ensemble_space_;
  LaneObservationSpace observation_space_;

  std::vector<Range>
      layers_;  // runs of the nearby observations with one height and vertical radius

  LaneWeights of_level_, chosen_;
  std::vector<double> norms_;
  Matrix layer_roots_, anomalies_;
};

}  // namespace kalmia
