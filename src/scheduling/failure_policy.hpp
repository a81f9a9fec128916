#pragma once

#include <set>

#include "config/options.hpp"
#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "scheduling/member_forecast.hpp"
#include "scheduling/member_queue.hpp"

namespace kalmia {

/// A member was lost, and the run cannot go on without it. All ranks throw it.
class LostMember : public Error {
 public:
  explicit LostMember(const std::string& message) : Error(Kind::failure, message) {}
};

/// Applies failure.policy to the members whose every try has failed. What it does depends on which
/// they are, and not on the schedule.
class FailurePolicy {
 public:
  explicit FailurePolicy(const Context& context, CycleState& cycle);

  /// What the model knows a column as. Members keep their numbers when others are dropped.
  Index member_in(const EnsembleForecast& ensemble_forecast, Index column) const;
  MemberQueue::Rules rules(const EnsembleForecast& ensemble_forecast) const;

  /// Records the failures of an ensemble forecast, which are alike on all ranks. Then throws, or
  /// fills the column of each lost member from the others, so that the method never sees a gap.
  void settle(const EnsembleForecast& ensemble_forecast,
              const std::vector<ForecastFailure>& failures);
  /// Under the policy `drop`, takes those columns out of the ensemble and all that goes with it.
  void drop_lost(ModelSideOperator* model_side);

 private:
  using Policy = FailureOptions::Policy;

  /// The ensembles of earlier times that have the same members.
  std::vector<Ensemble*> past_members() const;
  bool is_dispensable(const EnsembleForecast& ensemble_forecast, Index column) const;
  void record(const char* count, const std::string& event);
  void replace(const EnsembleForecast& ensemble_forecast, const std::set<Index>& lost) const;

  const Context& context_;
  CycleState& cycle_;
  FailureOptions options_;
  std::set<Index> to_drop_;
};

}  // namespace kalmia
