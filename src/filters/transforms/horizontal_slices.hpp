#pragma once

#include "parallel/ensemble.hpp"

namespace kalmia {

/// One level of one field of one member.
struct HorizontalSlice {
  Index first_row;
  Index member;
};

/// Brings whole slices of one grid to single ranks and back, so that work which looks across the
/// grid needs no halo and gives the same bits on any layout. All calls are collective.
class SliceExchange {
 public:
  SliceExchange(Communicator comm, const GridShare& grid);

  /// Rank r gets slices[r] by global column number, with NaN where a value is missing. The ranks
  /// beyond the last slice get nothing.
  std::vector<double> gather(const Ensemble& ensemble,
                             std::span<const HorizontalSlice> slices) const;
  /// The reverse. It leaves missing values as they are.
  void scatter(const std::vector<double>& whole, std::span<const HorizontalSlice> slices,
               Ensemble& ensemble) const;

 private:
  Communicator comm_;
  std::vector<Index> counts_;   // of each rank's columns
  std::vector<Index> numbers_;  // of those columns, one rank after another
};

}  // namespace kalmia
