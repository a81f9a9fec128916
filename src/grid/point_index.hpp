#pragma once

#include <memory>
#include <vector>

#include "grid/geometry.hpp"

namespace kalmia {

/// A k-d tree over embedded positions. Several threads may search it at once.
class PointIndex {
 public:
  explicit PointIndex(std::vector<Embedded> points);
  PointIndex(PointIndex&&) noexcept;
  PointIndex& operator=(PointIndex&&) noexcept;
  ~PointIndex();

  const std::vector<Embedded>& points() const;

  /// Replaces `found` with the points within `radius`, in ascending order of index. They include
  /// all whose true distance is at most `radius`, and perhaps a few more.
  void within(const Embedded& centre, double radius, std::vector<Index>& found) const;
  /// Up to `count` points, nearest first.
  std::vector<Index> nearest(const Embedded& centre, Index count) const;

 private:
  struct Tree;
  std::unique_ptr<Tree> tree_;
};

inline double squared_distance(const Embedded& a, const Embedded& b) {
  return square(a[0] - b[0]) + square(a[1] - b[1]) + square(a[2] - b[2]) + square(a[3] - b[3]);
}

inline double embedded_distance(const Embedded& a, const Embedded& b) {
  return std::sqrt(squared_distance(a, b));
}

}  // namespace kalmia
