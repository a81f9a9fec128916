#include "obs/halo.hpp"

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

bool are_near(const Box& a, const Box& b, double radius) {
  for (int axis = 0; axis < 4; ++axis) {
    if (a.least[axis] - b.most[axis] > radius || b.least[axis] - a.most[axis] > radius)
      return false;
  }
  return true;
}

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
  const std::vector<Index> counts = comm.gather_one(std::ssize(my_boxes));
  const std::vector<Box> boxes = comm.gather(my_boxes);
  std::vector<std::vector<Index>> lists(comm.size());
  if (points.empty()) return lists;
  const Box extent = bounds_of(points);
  const double widest = with_margin(std::ranges::max(radii));
  const Box* next = boxes.data();
  for (int rank = 0; rank < comm.size(); next += counts[rank++]) {
    const std::span<const Box> theirs(next, counts[rank]);
    const auto is_neighbour = [&](const Box& box) { return are_near(box, extent, widest); };
    if (std::ranges::any_of(theirs, is_neighbour))
      lists[rank] = within_reach(theirs, points, radii);
  }
  return lists;
}

}  // namespace kalmia
