#include "filters/local/column_order.hpp"

#include "obs/halo.hpp"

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
  const Box box = box_around(columns);
  int widest = 0;
  for (int axis = 1; axis < 4; ++axis) {
    if (box.most[axis] - box.least[axis] > box.most[widest] - box.least[widest]) widest = axis;
  }
  const Index half = round_up(std::ssize(columns) / 2, width);
  std::ranges::nth_element(columns, columns.begin() + half, {}, [&](const PlacedColumn& column) {
    return std::pair{column.point[widest], column.column};
  });
  bisect(columns.first(half), width);
  bisect(columns.subspan(half), width);
}

double total_diameter(std::span<const PlacedColumn> columns, Index width) {
  double total = 0;
  for (Index first = 0; first < std::ssize(columns); first += width) {
    const Box box =
        box_around(columns.subspan(first, std::min(width, std::ssize(columns) - first)));
    total += embedded_distance(box.least, box.most);
  }
  return total;
}

void order_unstructured(const GridShare& grid, const Geometry& geometry, Index width,
                        std::vector<Index>& columns) {
  std::vector<PlacedColumn> placed;
  placed.reserve(columns.size());
  for (const Index column : columns) {
    const Position position = grid.position(column);
    placed.push_back(
        {std::isnan(position.x + position.y) ? Embedded{} : geometry.embed(position), column});
  }
  const double as_stored = total_diameter(placed, width);
  bisect(placed, width);
  // An order that follows space well enough is kept, since it is the fastest to read.
  if (as_stored <= 2.5 * total_diameter(placed, width)) return;
  std::ranges::transform(placed, columns.begin(), &PlacedColumn::column);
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

void order_in_batches(const GridShare& grid, const Geometry& geometry, Index width,
                      std::vector<Index>& columns) {
  if (grid.mesh->is_structured()) {
    order_structured(grid, width, columns);
  } else {
    order_unstructured(grid, geometry, width, columns);
  }
  for (auto first = columns.begin(); first != columns.end();) {
    const auto end = first + std::min(width, columns.end() - first);
    std::sort(std::exchange(first, end), end);
  }
}

}  // namespace kalmia
