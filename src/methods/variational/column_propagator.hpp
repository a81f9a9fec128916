#pragma once

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "variational/full_covariance.hpp"

namespace kalmia {

/// Takes the columns of P through the tangent-linear model, all tasks at once. A rank's columns go
/// to its own task, so with one rank to a task nothing is sent. Calls are collective.
class ColumnPropagator {
 public:
  ColumnPropagator(const Context& context, FullCovariance& p);

  /// P ← M P Mᵀ, as M (M P)ᵀ, about the trajectory that starts from `reference`.
  void propagate(const Window& stretch, const Vector& reference);

 private:
  /// Where a tile's values of one column lie: in the tile's fields laid end to end, and in P.
  struct Slot {
    Index in_tile;
    Index place;
  };
  /// Some columns of one rank, as this rank's tile of them.
  struct PackedColumns {
    int holder;
    Matrix values;
  };

  void multiply(const Window& stretch);
  void step(const Window& stretch, std::span<const Slot> slots, double* column);
  Range batch_of(int holder, Index round) const;
  Index task_of(int holder) const;
  std::vector<PackedColumns> hand_out(Index round);
  void take_back(Index round, const std::vector<PackedColumns>& buffers);

  const Context& context_;
  FullCovariance& p_;
  std::vector<Index> columns_by_rank_;
  std::vector<Slot> slots_;
  std::vector<Slot> buffer_slots_;                  // the same, with places in a buffer
  std::vector<std::vector<Index>> places_by_tile_;  // empty if every task is one rank's own
  std::vector<double> reference_;
  std::vector<double> perturbation_;
};

}  // namespace kalmia
