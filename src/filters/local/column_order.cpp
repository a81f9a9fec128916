#include "filters/local/column_order.hpp"

namespace kalmia {
namespace {

struct PlacedColumn {
  Embedded point;
  Index column;
};

Box box_around(std::span<const PlacedColumn> columns) {
  Box box;
  for (const PlacedColumn& column : columns) box.include(column.point);
  return box;
}

/// As for a k-d tree whose leaves are batches.
void bisect(std::span<PlacedColumn> columns, Index width) {
  if (std::ssize(columns) <= width) return;
  const int widest = box_around(columns).longest_axis();
  const Index half = round_up(std::ssize(columns) / 2, width);
  std::ranges::nth_element(columns, columns.begin() + half, {}, [&](const PlacedColumn& column) {
    return std::pair{column.point[widest], column.column};
  });
  bisect(columns.first(half), width);
  bisect(columns.subspan(half), width);
}

std::vector<Box> boxes_of_batches(std::span<const PlacedColumn> columns, Index width) {
  std::vector<Box> boxes;
  boxes.reserve(divide_up(std::ssize(columns), width));
  for (Index first = 0; first < std::ssize(columns); first += width)
    boxes.push_back(
        box_around(columns.subspan(first, std::min(width, std::ssize(columns) - first))));
  return boxes;
}

double total_diameter(const std::vector<Box>& boxes) {
  double total = 0;
  for (const Box& box : boxes) total += embedded_distance(box.least, box.most);
  return total;
}

std::vector<Box> order_unstructured(const GridShare& grid, const Geometry& geometry, Index width,
                                    std::vector<Index>& columns) {
  std::vector<PlacedColumn> placed;
  placed.reserve(columns.size());
  for (const Index column : columns) {
    const Position position = grid.position(column);
    placed.push_back(
        {std::isnan(position.x + position.y) ? Embedded{} : geometry.embed(position), column});
  }
  std::vector<Box> as_stored = boxes_of_batches(placed, width);
  bisect(placed, width);
  std::vector<Box> as_bisected = boxes_of_batches(placed, width);
  // An order that follows space well enough is kept, since it is the fastest to read.
  if (total_diameter(as_stored) <= 2.5 * total_diameter(as_bisected)) return as_stored;
  std::ranges::transform(placed, columns.begin(), &PlacedColumn::column);
  return as_bisected;
}

/// Along bands of a few rows, so that a batch is four columns wide wherever land cuts it.
void order_structured(const GridShare& grid, Index width, std::vector<Index>& columns) {
  const Index nx = grid.shape()[0];
  const Index band = width / 4;
  std::vector<std::pair<Index, Index>> keyed;
  keyed.reserve(columns.size());
  for (const Index column : columns) {
    const auto [j, i] = std::div(grid.numbers[column], nx);
    keyed.emplace_back((j / band * nx + i) * band + j % band, column);
  }
  std::ranges::sort(keyed);
  std::ranges::transform(keyed, columns.begin(), [](const auto& pair) { return pair.second; });
}

}  // namespace

std::vector<Box> order_in_batches(const GridShare& grid, const Geometry& geometry, Index width,
                                  std::vector<Index>& columns) {
  std::vector<Box> boxes;
  if (grid.mesh->is_structured()) {
    order_structured(grid, width, columns);
  } else {
    boxes = order_unstructured(grid, geometry, width, columns);
  }
  for (auto first = columns.begin(); first != columns.end();) {
    const auto end = first + std::min(width, columns.end() - first);
    std::sort(std::exchange(first, end), end);
  }
  return boxes;
}

}  // namespace kalmia
