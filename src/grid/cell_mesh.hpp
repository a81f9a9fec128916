#pragma once

#include <functional>

#include "grid/cell.hpp"

namespace kalmia {

/// What sets one kind of mesh of cells apart from another.
struct CellLayout {
  std::array<Index, 2> shape;
  bool is_structured;
  /// Called once, when first needed. Where cells overlap the first counts, and those with an
  /// unlocated corner never do.
  std::function<std::vector<Cell>(const Nodes&)> make_cells;
  /// Columns whose coordinates look like a position but are none.
  std::vector<Index> placeholders;
};

/// A mesh that interpolates within the cell that holds a position. Threads may share it.
std::shared_ptr<const Mesh> make_cell_mesh(const Geometry& geometry,
                                           std::vector<Position> positions, CellLayout layout);

}  // namespace kalmia
