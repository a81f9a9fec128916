#pragma once

#include "scheduling/member_queue.hpp"
#include "scheduling/runtime_estimator.hpp"

namespace kalmia {

/// The decisions of a dynamic schedule over one ensemble forecast. It sends no messages, and is
/// told the time.
class Dispatcher {
 public:
  /// The estimator must have begun the ensemble forecast.
  Dispatcher(MemberQueue& queue, RuntimeEstimator& runtimes, const Parking& parking,
             double time_limit);

  /// The column that an idle task should take now, or -1.
  Index assign(Index task, double now);
  /// Whether the task's member is still without a result.
  bool is_wanted(Index task) const { return !done_.contains(jobs_[task].column); }
  /// These three leave the task idle. The first says whether its result is the one that counts.
  bool finish(Index task, double now);
  void fail(Index task, const Error& error);
  void abandon(Index task) { jobs_[task] = {}; }
  /// Offers each member that is past the time limit once more.
  void watch_clock(double now);
  /// Whether no idle task will get anything more to do.
  bool is_over() const;

 private:
  struct Job {
    Index column = -1;
    double start = 0;
  };
  bool is_slow(Index task) const;
  double seconds_until_free(Index task, double now) const;
  Index choose_for_slow(Index task, double now);

  MemberQueue& queue_;
  RuntimeEstimator& runtimes_;
  const Parking& parking_;
  double time_limit_;
  std::vector<Job> jobs_;  // by task
  std::set<Index> done_;
  std::set<Index> late_;
};

}  // namespace kalmia
