#pragma once
// From the tiles that the model's ranks registered to the grids that all ranks share.

#include "config/settings.hpp"
#include "coupling/registry.hpp"
#include "parallel/ensemble.hpp"
#include "parallel/task_split.hpp"

namespace kalmia {

struct WholeGrids {
  Layout layout;  ///< with every grid, but no columns or fields yet
  std::vector<Field> fields;
  std::vector<std::vector<Index>> tile_columns;  ///< [grid][tile]
  /// For each grid, the global numbers of this rank's tile, if it is of the first task.
  std::vector<std::vector<Index>> numbers;
};

/// Rejects ranks or tasks that disagree, and columns that are owned twice or never. Collective.
WholeGrids join_tiles(const TaskSplit& split, const Registry& registry, const Settings& settings);

}  // namespace kalmia
