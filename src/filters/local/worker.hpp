#pragma once

#include "filters/local/block.hpp"

namespace kalmia {

/// What one thread needs to analyse columns.
struct Worker {
  Worker(NeighbourSearch finder, std::unique_ptr<ColumnUpdate> filter)
      : search(std::move(finder)), update(std::move(filter)) {}

  /// Columns of this rank's own; those that no observation reaches are not even read.
  void analyse(const Block& block, Range columns);
  /// A parcel from another rank, in place.
  void analyse_parcel(const Block& block, Index columns, double* values);

  NeighbourSearch search;
  std::unique_ptr<ColumnUpdate> update;
  Matrix parcel;

 private:
  std::span<const Weighted> nearby(const Block& block, Index index);

  std::vector<Position> positions_;
};

}  // namespace kalmia
