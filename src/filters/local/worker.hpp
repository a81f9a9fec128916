#pragma once

#include "filters/local/block.hpp"
#include "filters/local/fast/batch_analysis.hpp"

namespace kalmia {

/// What one thread needs to analyse columns.
struct Worker {
  Worker(NeighbourSearch finder, std::unique_ptr<ColumnUpdate> filter,
         std::unique_ptr<BatchAnalysis> in_lanes)
      : search(std::move(finder)), update(std::move(filter)), batches_(std::move(in_lanes)) {}

  /// Columns of this rank's own; those that no observation reaches are not even read.
  void analyse(const Block& block, Range columns);
  /// A buffer from another rank, in place.
  void analyse_buffer(const Block& block, Index columns, double* values);

  NeighbourSearch search;
  std::unique_ptr<ColumnUpdate> update;
  Matrix buffer;

 private:
  using Opener = std::function<double*()>;

  /// The columns at positions_. `open` gives their buffer, when one of them needs it.
  void analyse_singly(const Block& block, const Opener& open);
  void analyse_in_batches(const Block& block, const Opener& open);

  std::unique_ptr<BatchAnalysis> batches_;
  std::vector<Position> positions_;
  std::vector<std::uint8_t> is_live_;
  Matrix taken_apart_;
};

/// A worker for each thread. The thread makes it when it first asks, because small arrays that one
/// thread had allocated for all would share cache lines, at a cost of some 5%.
class Workers {
 public:
  Workers(int threads, std::function<Worker()> make) : make_(std::move(make)), made_(threads) {}

  int threads() const { return int(made_.size()); }
  Worker& operator[](int thread);
  /// For each of the halo's observations, whether any of them has used it.
  std::vector<std::uint8_t> reached(Index observations) const;

 private:
  std::function<Worker()> make_;
  std::vector<std::unique_ptr<Worker>> made_;
};

}  // namespace kalmia
