#pragma once

#include "filters/local/block.hpp"

namespace kalmia {

/// What one thread needs to analyse columns.
struct Worker {
  explicit Worker(std::unique_ptr<ColumnUpdate> filter) : update(std::move(filter)) {}

  /// Columns of this rank's own; those that no observation reaches are not even read.
  void analyse(const Block& block, Range columns);
  /// A buffer from another rank, in place.
  void analyse_buffer(const Block& block, Index columns, double* values);

  std::unique_ptr<ColumnUpdate> update;
  Matrix buffer;

 private:
  void analyse_run(const ColumnRun& columns);

  std::vector<Position> positions_;
  std::vector<std::uint8_t> is_live_;
};

/// A worker for each thread. The thread makes it when it first asks, because small arrays that one
/// thread had allocated for all would share cache lines, at a cost of some 5%.
class Workers {
 public:
  Workers(int threads, LocalUpdate::ColumnUpdateMaker make)
      : make_(std::move(make)), made_(threads) {}

  int threads() const { return int(made_.size()); }
  Worker& operator[](int thread);
  /// For each of the halo's observations, whether any of them has used it.
  std::vector<std::uint8_t> reached(Index observations) const;

 private:
  LocalUpdate::ColumnUpdateMaker make_;
  std::vector<std::unique_ptr<Worker>> made_;
};

}  // namespace kalmia
