#include "obs/halo.hpp"

#include "parallel/exchange_plan.hpp"

namespace kalmia {
namespace {

Box bounds_of(std::span<const Embedded> points) {
  Box box;
  for (const Embedded& point : points) box.include(point);
  return box;
}

void bisect(std::span<Embedded> points, int depth, std::vector<Box>& boxes) {
  if (points.empty()) return;
  const Box box = bounds_of(points);
  if (depth == 0 || points.size() < 32) return boxes.push_back(box);
  int longest = 0;
  for (int axis = 1; axis < 4; ++axis) {
    if (box.most[axis] - box.least[axis] > box.most[longest] - box.least[longest]) longest = axis;
  }
  // At the middle of the box, not of the points, so that distant clusters part.
  const double middle = (box.least[longest] + box.most[longest]) / 2;
  const auto half = std::partition(points.begin(), points.end(),
                                   [&](const Embedded& p) { return p[longest] < middle; });
  bisect({points.begin(), half}, depth - 1, boxes);
  bisect({half, points.end()}, depth - 1, boxes);
}

/// A box in four words, rounded outwards.
struct RoughBox {
  RoughBox() = default;
  explicit RoughBox(const Box& box) {
    constexpr float far = std::numeric_limits<float>::infinity();
    for (int axis = 0; axis < 4; ++axis) {
      least[axis] = std::nextafter(float(box.least[axis]), -far);
      most[axis] = std::nextafter(float(box.most[axis]), far);
    }
  }

  bool touches(const Box& box) const {
    for (int axis = 0; axis < 4; ++axis) {
      if (least[axis] > most[axis] || least[axis] > box.most[axis] || box.least[axis] > most[axis])
        return false;
    }
    return true;
  }

  std::array<float, 4> least{};
  std::array<float, 4> most{};
};

/// Covers the rounding of the embedding.
double with_margin(double radius) { return radius * (1 + 1e-6); }

}  // namespace

void Box::include(const Embedded& point) {
  for (int axis = 0; axis < 4; ++axis) {
    least[axis] = std::min(least[axis], point[axis]);
    most[axis] = std::max(most[axis], point[axis]);
  }
}

double Box::distance_to(const Embedded& point) const {
  double squared = 0;
  for (int axis = 0; axis < 4; ++axis) {
    squared += square(std::max({0., least[axis] - point[axis], point[axis] - most[axis]}));
  }
  return std::sqrt(squared);
}

std::vector<Box> cover(std::vector<Embedded> points) {
  std::vector<Box> boxes;
  bisect(points, 3, boxes);
  return boxes;
}

std::vector<Index> within_reach(std::span<const Box> boxes, const std::vector<Embedded>& points,
                                const std::vector<double>& radii) {
  std::vector<Index> found;
  for (Index i = 0; i < std::ssize(points); ++i) {
    const auto is_near = [&](const Box& box) {
      return box.distance_to(points[i]) <= with_margin(radii[i]);
    };
    if (std::ranges::any_of(boxes, is_near)) found.push_back(i);
  }
  return found;
}

std::vector<std::vector<Index>> halo_lists(const Communicator& comm,
                                           const std::vector<Box>& my_boxes,
                                           const std::vector<Embedded>& points,
                                           const std::vector<double>& radii) {
  std::vector<std::vector<Index>> lists(comm.size());
  Box reach = bounds_of(points);
  const double widest = points.empty() ? 0 : with_margin(std::ranges::max(radii));
  for (int axis = 0; axis < 4; ++axis) {
    reach.least[axis] -= widest;
    reach.most[axis] += widest;
  }
  // Every rank learns one box of each other, and sends its own only to those that reach them.
  const std::vector<RoughBox> reaches = comm.gather_one(RoughBox(reach));
  for (int rank = 0; rank < comm.size(); ++rank) {
    for (Index b = 0; b < std::ssize(my_boxes); ++b) {
      if (reaches[rank].touches(my_boxes[b])) lists[rank].push_back(b);
    }
  }
  const ExchangePlan route(comm, lists, ExchangePlan::Pattern::scattered);
  const std::vector<Box> boxes = route.send(my_boxes);
  lists.assign(comm.size(), {});
  for (const auto& [rank, items] : route.senders())
    lists[rank] = within_reach(std::span(boxes).subspan(items.begin, items.size()), points, radii);
  return lists;
}

}  // namespace kalmia
