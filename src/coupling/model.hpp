#pragma once

#include "core/log.hpp"
#include "coupling/callbacks.hpp"
#include "coupling/registry.hpp"
#include "parallel/ensemble_transpose.hpp"

namespace kalmia {

/// The linked model as the cycle sees it: its memory, and the way between that and the ensemble.
class Model {
 public:
  /// Collective.
  Model(const TaskSplit& tasks, const Registry& registered, const Callbacks& callbacks,
        const Settings& settings, Log& log);

  /// Each task gets its column of a matrix in the ensemble's layout, or gives it back. Collective.
  void load(const Matrix& values, const Assignment& assignment, const TileMemory& memory) {
    transpose->load(*layout, values, assignment, memory);
  }
  void store(Matrix& values, const Assignment& assignment, const TileMemory& memory) {
    transpose->store(*layout, values, assignment, memory);
  }
  /// The columns from `first` on, one to each task, as far as they go.
  Assignment round_from(Index first, Index columns) const;
  /// Column 0 to the first task.
  Assignment first_task_only() const { return round_from(0, 1); }
  /// Negative if this rank's task is idle, or it has none.
  Index assigned(const Assignment& assignment) const {
    return split.is_model() ? assignment[split.task] : -1;
  }

  /// The user's callbacks of these names, on a model rank. They may throw.
  void after_load(const Forecast& forecast) const;
  void before_take(const Forecast& forecast) const;
  bool has_after_load() const { return bool(callbacks_.after_load); }
  bool has_before_take() const { return bool(callbacks_.before_take); }

  /// "point (i, j, k) of rank r's tile", for [column + columns × level] of a field.
  std::string describe_point(Index field, Index point) const;
  /// Names an unmasked value in this rank's fields that is not finite, if there is one.
  std::optional<std::string> find_non_finite() const;

  const TaskSplit& split;
  const Registry& registry;
  std::shared_ptr<const Layout> layout;
  std::optional<EnsembleTranspose> transpose;
  TileMemory fields;
  TileMemory perturbations;
  /// What went wrong on this rank in the forecast in progress.
  std::optional<Error> failure;

 private:
  /// The words of each rank of a task. Rejects tasks that differ.
  std::vector<Index> count_carried_words() const;
  void add_carried_rows(Layout& rows, const std::vector<Index>& words) const;
  /// A value for each point of each field's tile, moved to the ensemble's layout.
  Matrix to_rows(const std::function<double(const Tile&, Index point)>& value_at);

  const Callbacks& callbacks_;
};

}  // namespace kalmia
