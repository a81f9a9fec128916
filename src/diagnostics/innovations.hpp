#pragma once
// With y an observation and σo its error: d = y − prior mean, a = y − posterior mean, and σb and σa
// are the spreads of the members' predictions before and after the analysis.

#include "diagnostics/history.hpp"

namespace kalmia {

/// Of one observation type over some cycles. What is undefined is NaN.
struct InnovationStatistics {
  double count;  ///< used or evaluated
  double used;
  double innovation_mean;
  double innovation_rms;
  double residual_mean;
  double residual_rms;
  double prior_spread;
  double posterior_spread;
  double error_sd;
  double normalized_innovation;
  double chi_squared;
  double desroziers_error_sd;
  double desroziers_prior_spread;
  double dfs;
  double desroziers_dfs;
};

/// Adds the window's observations to their types' histories, after the analysis. Collective.
void record_innovations(const Context& context, CycleState& cycle);

/// Notes, before a twin draws the missing values, which types come with their own. Collective.
void record_given_values(const Context& context, CycleState& cycle, const ObservationSet& arrived);
/// Whether a twin drew all values of the type from its truth, so that their errors are right.
bool is_drawn_from_truth(const CycleState& cycle, const std::string& type);
/// The field that the built-in operator takes for a type; -1 if there is none.
Index field_of_type(const Context& context, const CycleState& cycle, const std::string& type);

/// The types that have had an active observation, in order of name.
std::vector<std::string> observed_types(const CycleState& cycle);
InnovationStatistics innovation_statistics(const Context& context, CycleState& cycle,
                                           const std::string& type, Range blocks);

}  // namespace kalmia
