#pragma once

#include "filters/local/block.hpp"
#include "filters/local/bundle_analysis.hpp"

namespace kalmia {

/// What one thread needs to analyse columns.
struct Worker {
  /// Without `in_lanes`, every column goes to `filter`.
  Worker(NeighbourSearch finder, std::unique_ptr<ColumnUpdate> filter,
         std::unique_ptr<BundleAnalysis> in_lanes)
      : search(std::move(finder)), update(std::move(filter)), bundles_(std::move(in_lanes)) {}

  /// Columns of this rank's own; those that no observation reaches are not even read.
  void analyse(const Block& block, Range columns);
  /// A parcel from another rank, in place.
  void analyse_parcel(const Block& block, Index columns, double* values);

  NeighbourSearch search;
  std::unique_ptr<ColumnUpdate> update;
  Matrix parcel;

 private:
  std::span<const Weighted> nearby(const Block& block, Index index);
  bool takes_bundles(const Block& block) const { return bundles_ && block.is_coherent(); }
  void analyse_in_bundles(const Block& block, Range columns);
  void analyse_singly(const Block& block, Range columns);
  /// Returns whether it has left domains for finish_bundle().
  bool analyse_bundle(const Block& block);
  /// Gives the parcel of the bundle's columns their counts, and analyses what is left, if anything.
  void finish_bundle(const Block& block, double* values, bool has_left_any);

  std::unique_ptr<BundleAnalysis> bundles_;
  Bundle bundle_;
  std::vector<Position> positions_;
};

}  // namespace kalmia
