#pragma once

#include <set>

#include "cycle/model/backlog.hpp"
#include "cycle/model/passage.hpp"
#include "cycle/run.hpp"

namespace kalmia {

/// A member was lost, and the run cannot go on without it. All ranks throw it.
class LostMember : public Error {
 public:
  explicit LostMember(const std::string& message) : Error(Kind::failure, message) {}
};

/// Applies failure.policy to the members whose every try has failed. What it does depends on which
/// they are, and not on the schedule.
class Losses {
 public:
  explicit Losses(Run& run);

  /// What the model knows a column as. Members keep their numbers when others are dropped.
  Index member_in(const Leg& leg, Index column) const;
  Backlog::Rules rules(const Leg& leg) const;

  /// Records the mishaps of a leg, which are alike on all ranks. Then throws, or fills the column
  /// of each lost member from the others, so that the method never sees a gap.
  void settle(const Leg& leg, const std::vector<Mishap>& mishaps);
  /// Under the policy `drop`, takes those columns out of the ensemble and all that goes with it.
  void drop_lost();

 private:
  bool is_dispensable(const Leg& leg, Index column) const;
  void record(const char* count, const std::string& event);
  void replace(const Leg& leg, const std::set<Index>& lost) const;

  Run& run_;
  std::string policy_;
  Index retries_;
  Index least_members_;
  std::set<Index> to_drop_;
};

}  // namespace kalmia
