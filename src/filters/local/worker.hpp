#pragma once

#include "filters/local/double_buffer.hpp"

namespace kalmia {

/// What one thread needs to analyse columns.
struct Worker {
  explicit Worker(std::unique_ptr<ColumnUpdate> filter) : update(std::move(filter)) {}

  /// Columns of this rank's own; those that no observation reaches are not even read. Their results
  /// may not be in the ensemble before finish().
  void analyse(const Block& block, Range columns);
  void finish();
  bool is_busy() const { return buffers_.has_value(); }
  /// A buffer from another rank, in place.
  void analyse_buffer(const Block& block, Index columns, double* values);

  std::unique_ptr<ColumnUpdate> update;
  Matrix buffer;

 private:
  void analyse_run(const ColumnRun& columns);
  /// Returns whether it has called `open`, which it does at most once.
  bool analyse_own(const Block& block, Range columns, const std::function<double*()>& open,
                   Conveyor& meanwhile);
  void analyse_waiting(Range next);

  std::optional<DoubleBuffer> buffers_;
  Range waiting_;  // a job in them, until the next one is known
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
  /// Calls work(job, worker, thread) for each job, and lets the workers finish.
  void run(Index jobs, const std::function<void(Index, Worker&, int)>& work);
  /// For each of the halo's observations, whether any of them has used it.
  std::vector<std::uint8_t> reached(Index observations) const;

 private:
  LocalUpdate::ColumnUpdateMaker make_;
  std::vector<std::unique_ptr<Worker>> made_;
};

}  // namespace kalmia
