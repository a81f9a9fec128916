#include "obs/halo.hpp"

#include "parallel/exchange_plan.hpp"

namespace kalmia {
namespace {

double middle_of(const Embedded& point, int axis) { return point[axis]; }
double middle_of(const Box& box, int axis) { return (box.least[axis] + box.most[axis]) / 2; }

/// The items are points or boxes.
template <class Item>
void bisect(std::span<Item> items, int depth, std::vector<Box>& boxes) {
  if (items.empty()) return;
  Box box;
  for (const Item& item : items) box.include(item);
  if (depth == 0 || items.size() < (std::is_same_v<Item, Box> ? 4 : 32))
    return boxes.push_back(box);
  const int axis = box.longest_axis();
  // At the middle of the box, not of the items, so that distant clusters part.
  const auto half = std::partition(items.begin(), items.end(), [&](const Item& item) {
    return middle_of(item, axis) < middle_of(box, axis);
  });
  bisect<Item>({items.begin(), half}, depth - 1, boxes);
  bisect<Item>({half, items.end()}, depth - 1, boxes);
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

}  // namespace

void Box::include(const Box& other) {
  for (int axis = 0; axis < 4; ++axis) {
    least[axis] = std::min(least[axis], other.least[axis]);
    most[axis] = std::max(most[axis], other.most[axis]);
  }
}

int Box::longest_axis() const {
  int longest = 0;
  for (int axis = 1; axis < 4; ++axis) {
    if (most[axis] - least[axis] > most[longest] - least[longest]) longest = axis;
  }
  return longest;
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
  bisect(std::span(points), 3, boxes);
  return boxes;
}

std::vector<Box> cover(std::vector<Box> small_boxes) {
  std::vector<Box> boxes;
  bisect(std::span(small_boxes), 3, boxes);
  return boxes;
}

std::vector<std::vector<Index>> halo_lists(const Communicator& comm,
                                           const std::vector<Box>& my_boxes, Index items,
                                           const BallAt& ball_at) {
  std::vector<std::vector<Index>> lists(comm.size());
  Box reach = comm.size() == 1 ? Box::everywhere() : Box();
  double widest = 0;
  for (Index i = 0; comm.size() > 1 && i < items; ++i) {
    const std::optional<Ball> ball = ball_at(i);
    if (!ball) continue;
    reach.include(ball->centre);
    widest = std::max(widest, with_margin(ball->radius));
  }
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
  for (Index i = 0; i < items; ++i) {
    const std::optional<Ball> ball = ball_at(i);
    if (!ball) continue;
    const auto is_near = [&](const Box& box) {
      return box.distance_to(ball->centre) <= with_margin(ball->radius);
    };
    for (const auto& [rank, some] : route.senders()) {
      if (std::ranges::any_of(std::span(boxes).subspan(some.begin, some.size()), is_near))
        lists[rank].push_back(i);
    }
  }
  return lists;
}

std::vector<std::vector<Index>> halo_lists(const Communicator& comm,
                                           const std::vector<Box>& my_boxes,
                                           const std::vector<Embedded>& points,
                                           const std::vector<double>& radii) {
  return halo_lists(comm, my_boxes, std::ssize(points), [&](Index i) {
    return Ball{points[i], radii[i]};
  });
}

}  // namespace kalmia
