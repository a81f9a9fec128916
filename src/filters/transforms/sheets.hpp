#pragma once

#include "parallel/ensemble.hpp"

namespace kalmia {

/// One level of one field of one member.
struct Sheet {
  Index first_row;
  Index member;
};

/// Brings whole sheets of one grid to single ranks and back, so that work which looks across the
/// grid needs no halo and gives the same bits on any layout. All calls are collective.
class SheetExchange {
 public:
  SheetExchange(Communicator comm, const GridShare& grid);

  /// Rank r gets sheets[r] by global column number, with NaN where a value is missing. The ranks
  /// beyond the last sheet get nothing.
  std::vector<double> gather(const Ensemble& ensemble, std::span<const Sheet> sheets) const;
  /// The reverse. It leaves missing values as they are.
  void scatter(const std::vector<double>& whole, std::span<const Sheet> sheets,
               Ensemble& ensemble) const;

 private:
  Communicator comm_;
  std::vector<Index> counts_;   // of each rank's columns
  std::vector<Index> numbers_;  // of those columns, one rank after another
};

}  // namespace kalmia
