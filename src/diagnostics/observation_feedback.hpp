#pragma once

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "diagnostics/record_spool.hpp"

namespace kalmia {

/// Keeps account of what became of every observation. All calls are collective.
class ObservationFeedback {
 public:
  explicit ObservationFeedback(const Context& context, CycleState& cycle)
      : context_(context), cycle_(cycle), spool_(context.world, context.output.value_or("")) {}

  /// Records whose status is final. Those numbered from `file_records` on came from the model.
  void add(const ObservationSet& observations, Index file_records);
  /// Puts the counts into the summary.
  void summarize();
  /// Prints the counts by type and reason, and writes observations.nc.
  void finish();

  /// What observations.nc will hold, and how many records the run has seen. Checkpoints keep both.
  RecordSpool& spool() { return spool_; }
  Index numbered() const { return numbered_; }
  void resume(Index numbered) { numbered_ = numbered; }

 private:
  std::map<std::string, std::vector<double>> counts_by_type() const;
  void add_to_spool(std::span<const Record> records, Index total, Index file_records);
  void write_spool();

  const Context& context_;
  CycleState& cycle_;
  RecordSpool spool_;
  Index file_records_ = 0;
  Index numbered_ = 0;
};

}  // namespace kalmia
