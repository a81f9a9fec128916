#pragma once

#include "filters/local/halo_records.hpp"

namespace kalmia {

/// A k-d tree of HaloRecords whose leaves hold many each, so that it takes a word for a record.
/// Neighbours in space are mostly near each other in the order of the leaves.
class OriginTree {
 public:
  OriginTree(const HaloRecords& records, std::vector<Index> origins, Index leaf_size);

  Index size() const { return std::ssize(origins_); }
  Index leaves() const { return std::ssize(nodes_) / 2; }
  std::span<const Index> origins(Index leaf) const;
  /// Replaces `found` with the leaves, ascending, whose records may reach any of the points.
  void find_leaves(std::span<const Embedded> points, std::vector<Index>& found) const;
  /// Some leaf near a point.
  Index leaf_at(const Embedded& point) const;

 private:
  struct Node {
    Box box;
    double radius = 0;  ///< the greatest of its records'
  };
  struct Placed;

  /// Node i has the children 2i and 2i + 1, and node 1 is the root.
  Range items_of(Index node) const;
  void split(std::vector<Placed>& placed, Index node) const;
  void descend(Index node, const Box& around, std::span<const Embedded> points,
               std::vector<Index>& found) const;

  std::vector<Index> origins_;
  std::vector<Node> nodes_;
};

}  // namespace kalmia
