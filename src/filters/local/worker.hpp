#pragma once

#include "filters/local/block.hpp"

namespace kalmia {

/// What one thread needs to analyse columns.
struct Worker {
  Worker(const Pool& pool, const Geometry& geometry, const Localization& localization,
         const LocalOptions& options, Index members)
      : search(pool, geometry, localization.horizontal),
        analysis(pool, localization.vertical, options, members) {}

  /// Columns of this rank's own; those that no observation reaches are not even read.
  void analyse(const Block& block, Range columns);
  /// A parcel from another rank, in place.
  void analyse_parcel(const Block& block, Index columns, double* values);

  NeighbourSearch search;
  ColumnAnalysis analysis;
  Matrix parcel;

 private:
  std::span<const Weighted> nearby(const Block& block, Index index);

  std::vector<Position> positions_;
};

}  // namespace kalmia
