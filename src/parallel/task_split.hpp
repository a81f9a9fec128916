#pragma once

#include "config/settings.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// The world as model tasks of consecutive ranks, followed by any ranks that only filter. Those
/// then hold the whole ensemble, and the model's ranks take part in an analysis with empty shares.
struct TaskSplit {
  /// Rejects counts that do not fit the world. Collective.
  TaskSplit(Communicator all, const Settings& settings);

  bool is_model() const { return task >= 0; }
  Index model_ranks() const { return tasks * ranks_per_task; }
  int world_rank(Index of_task, Index tile) const { return int(of_task * ranks_per_task + tile); }

  Communicator world;
  Index filter_ranks;
  Index tasks;
  Index ranks_per_task;
  Index task;               ///< -1 on a rank that only filters
  Communicator task_comm;   ///< for the library's own messages
  Communicator model_comm;  ///< the same ranks, for the model's
};

}  // namespace kalmia
