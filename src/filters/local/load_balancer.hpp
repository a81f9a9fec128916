#pragma once

#include "filters/local/block.hpp"

namespace kalmia {

/// Evens out the analysis: ranks with much to do lend their costliest buffers to ranks with little,
/// where that saves more than moving them costs. A column's result is the same on any rank.
class LoadBalancer {
 public:
  struct PackedColumns {
    Job job;  ///< its columns are the lender's
    double* values;
    int peer;
  };

  /// Removes the lent jobs from `jobs`. Only the first `lendable_blocks` take part. Collective.
  LoadBalancer(const std::vector<Block>& blocks, Index lendable_blocks, std::vector<Job>& jobs,
               const ObservationSet& observations, const Localization& localization);

  const std::vector<PackedColumns>& borrowed() const { return borrowed_; }
  /// Of the borrowed columns; known before their values arrive.
  const std::vector<Position>& borrowed_positions() const { return borrowed_positions_; }

  // The stages, in order. The buffers travel while the ranks work on their own columns.
  void hand_over();
  void await_borrowed();
  void give_back();
  /// Puts the buffers that come back into the ensemble.
  void settle();
  /// For networks that move data only during a call of MPI.
  void keep_moving() {
    if (transfers_) transfers_->is_done();
  }

 private:
  void find_room(std::vector<PackedColumns>& buffers, Matrix& storage) const;
  Index size_of(const Job& job) const { return blocks_[job.block].buffer_size(job.columns.size()); }

  const std::vector<Block>& blocks_;
  std::vector<PackedColumns> lent_, borrowed_;
  std::vector<Position> borrowed_positions_;
  Matrix lent_storage_, borrowed_storage_;
  std::optional<Transfers> transfers_;
};

}  // namespace kalmia
