#pragma once

#include "filters/local/column_update.hpp"
#include "filters/local/lane_search.hpp"
#include "filters/local/neighbours.hpp"

namespace kalmia {

/// The second half of the serial filter: regresses each nearby observation's increments onto the
/// column in turn, tapered.
class SerialColumn final : public ColumnUpdate {
 public:
  /// `swept` is what sweep_observations gave for the halo. Batches need `origins`, one for each of
  /// its observations.
  SerialColumn(const HaloObservations& halo, const Matrix& swept, const Origins& origins,
               const Geometry& geometry, const Localization& localization, const Kernels& kernels)
      : ColumnUpdate(halo),
        halo_(halo),
        swept_(swept),
        vertical_(localization.vertical),
        kernels_(kernels),
        search_(halo, geometry, localization.horizontal),
        lane_search_(origins, geometry, localization, kernels),
        of_level_(kernels) {}

  bool find_observations(std::span<const Position> positions,
                         const std::vector<std::uint8_t>& is_allowed) override;
  void analyse(const Column& column) override;
  void analyse_batches(const ColumnRun& columns) override;

 private:
  void analyse_levels(const Column& column, Range levels, std::span<const Weighted> nearby);
  void analyse_level(const SimdBatch& batch, Index level, const LaneWeights<double>& nearby);

  const HaloObservations& halo_;
  const Matrix& swept_;
  const Taper& vertical_;
  const Kernels& kernels_;
  NeighbourSearch search_;
  LaneSearch<double> lane_search_;
  LaneWeights<double> of_level_;
  std::span<const Weighted> nearby_;
  std::vector<Regression> steps_;
  Matrix tapers_, by_level_, work_;
};

}  // namespace kalmia
