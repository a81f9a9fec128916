#pragma once

#include "filters/local/column_update.hpp"

namespace kalmia {

/// The second half of the serial filter: regresses each nearby observation's increments onto the
/// column in turn, tapered.
class SerialColumn final : public ColumnUpdate {
 public:
  /// `swept` is what sweep_observations gave for the halo.
  SerialColumn(const HaloObservations& halo, const Matrix& swept, const Taper& vertical,
               const Kernels& kernels)
      : ColumnUpdate(halo), halo_(halo), swept_(swept), vertical_(vertical), kernels_(kernels) {}

  void analyse(const Column& column, std::span<const Weighted> nearby) override;

 private:
  void analyse_levels(const Column& column, Range levels, std::span<const Weighted> nearby);

  const HaloObservations& halo_;
  const Matrix& swept_;
  const Taper& vertical_;
  const Kernels& kernels_;
  std::vector<Regression> steps_;
  Matrix tapers_, by_level_, work_;
};

}  // namespace kalmia
