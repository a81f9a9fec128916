#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "grid/point_index.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// An axis-aligned box in the embedding space. The default one is empty.
struct Box {
  Embedded least{infinity, infinity, infinity, infinity};
  Embedded most{-infinity, -infinity, -infinity, -infinity};

  static Box everywhere() { return {Box().most, Box().least}; }
  void include(const Embedded& point) {
    for (int axis = 0; axis < 4; ++axis) {
      least[axis] = std::min(least[axis], point[axis]);
      most[axis] = std::max(most[axis], point[axis]);
    }
  }
  void include(const Box& other);
  int longest_axis() const;
  double distance_to(const Embedded& point) const;
};

/// A few boxes that together cover the points tightly.
std::vector<Box> cover(std::vector<Embedded> points);
std::vector<Box> cover(std::vector<Box> small_boxes);

/// A point, and how far from it something is needed.
struct Ball {
  Embedded centre;
  double radius;
};
using BallAt = std::function<std::optional<Ball>(Index)>;

/// For each rank, this one too, the items whose balls touch one of its boxes, ascending: the lists
/// for an ExchangePlan. Collective.
std::vector<std::vector<Index>> halo_lists(const Communicator& comm,
                                           const std::vector<Box>& my_boxes, Index items,
                                           const BallAt& ball_at);
std::vector<std::vector<Index>> halo_lists(const Communicator& comm,
                                           const std::vector<Box>& my_boxes,
                                           const std::vector<Embedded>& points,
                                           const std::vector<double>& radii);

/// Covers the rounding of the embedding.
inline double with_margin(double radius) { return radius * (1 + 1e-6); }

}  // namespace kalmia
