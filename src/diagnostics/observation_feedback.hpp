#pragma once

#include <deque>

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"

namespace kalmia {

/// Keeps account of what became of every observation. All calls are collective.
class ObservationFeedback {
 public:
  explicit ObservationFeedback(const Context& context, CycleState& cycle)
      : context_(context), cycle_(cycle) {}

  /// Records whose status is final. Those numbered from `file_records` on came from the model.
  void add(const ObservationSet& observations, Index file_records);
  /// Puts the counts into the summary.
  void summarize();
  /// Prints the counts by type and reason, and writes observations.nc.
  void finish();

  /// What observations.nc will hold of one cycle. Checkpoints keep these too.
  struct Page {
    std::vector<Record> records;
    Index global_count;
    Index cycle;
  };
  const std::deque<Page>& pages() const { return pages_; }
  Index numbered() const { return numbered_; }
  void resume(std::deque<Page> pages, Index numbered) {
    pages_ = std::move(pages);
    numbered_ = numbered;
    for (const Page& page : pages_) kept_ += page.global_count;
  }

 private:
  std::map<std::string, std::vector<double>> counts_by_type() const;

  const Context& context_;
  CycleState& cycle_;
  std::deque<Page> pages_;
  Index kept_ = 0;
  Index numbered_ = 0;
};

}  // namespace kalmia
