#pragma once

#include <optional>

#include "filters/filter.hpp"
#include "parallel/block_matrix.hpp"

namespace kalmia {

/// One transform for the whole state, computed with ScaLAPACK in the smaller of the ensemble's and
/// the observations' space, and applied to each rank's block in place.
class GlobalFilter final : public Filter {
 public:
  /// Up to `distribute_above` values in S, each rank solves the small problem on a grid of its own,
  /// which is quicker than talking.
  GlobalFilter(Scheme scheme, Index distribute_above)
      : scheme_(scheme), distribute_above_(distribute_above) {}

  void analyse(std::span<Ensemble* const> targets, ObservationSet& observations,
               const AnalysisStep& step) override;

 private:
  Scheme scheme_;
  Index distribute_above_;
  std::optional<ProcessGrid> own_grid_;
  std::optional<ProcessGrid> shared_grid_;
};

}  // namespace kalmia
