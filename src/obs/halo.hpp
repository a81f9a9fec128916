#pragma once

#include <vector>

#include "grid/point_index.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// An axis-aligned box in the embedding space. The default one is empty.
struct Box {
  Embedded least{infinity, infinity, infinity, infinity};
  Embedded most{-infinity, -infinity, -infinity, -infinity};

  static Box everywhere() { return {Box().most, Box().least}; }
  void include(const Embedded& point);
  double distance_to(const Embedded& point) const;
};

/// A few boxes that together cover the points tightly.
std::vector<Box> cover(std::vector<Embedded> points);

/// The indices, ascending, of the points that lie within their own radius of some box.
std::vector<Index> within_reach(std::span<const Box> boxes, const std::vector<Embedded>& points,
                                const std::vector<double>& radii);

/// The same for every rank's boxes, this one's too: the lists for an ExchangePlan. Collective.
std::vector<std::vector<Index>> halo_lists(const Communicator& comm,
                                           const std::vector<Box>& my_boxes,
                                           const std::vector<Embedded>& points,
                                           const std::vector<double>& radii);

}  // namespace kalmia
