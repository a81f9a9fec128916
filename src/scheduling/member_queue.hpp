#pragma once

#include <deque>
#include <functional>
#include <map>

#include "kalmia/error.hpp"
#include "scheduling/parking.hpp"

namespace kalmia {

/// Something that went wrong with one forecast.
struct ForecastFailure {
  enum class Kind {
    late,
    failed,     ///< and another try may yet succeed
    lost,       ///< failed for the last time
    bad_input,  ///< no other try would help
  };
  Kind kind;
  Index column;
  std::string message;
};

/// The columns of an ensemble forecast that wait for a task, and what has befallen them so far.
class MemberQueue {
 public:
  struct Rules {
    Index retries;
    std::function<bool(Index column)> is_dispensable;
    std::function<std::string(Index column)> name;  ///< as in "member 3 in cycle 7"
    bool is_quiet = false;
  };

  MemberQueue(const std::vector<Index>& columns, Rules rules, const Parking& parking, Log& log);

  /// A column goes to a task that has failed it no more often than any other at work.
  bool suits(Index column, Index task) const;
  /// The first that suits the task, now no longer waiting; or -1.
  Index take_for(Index task);
  /// Puts the column first in line again, if it may be tried again. With `is_covered`, another task
  /// has it or has finished it. A loss that ends the run empties the line.
  void note_failure(Index column, Index task, const Error& error, bool is_covered = false);
  /// Puts a second copy last in line, where it takes a task that would otherwise be idle.
  void note_lateness(Index column, Index task, double limit);

  std::deque<Index> waiting;
  std::vector<ForecastFailure> failures;

 private:
  void report(ForecastFailure::Kind kind, Index column, std::string message);

  Rules rules_;
  const Parking& parking_;
  Log& log_;
  std::map<Index, std::vector<Index>> failed_on_;  // by column, the tasks
  bool is_abandoned_ = false;
};

}  // namespace kalmia
