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

/// The types that have had an active observation, in order of name.
std::vector<std::string> observed_types(const CycleState& cycle);
InnovationStatistics innovation_statistics(const Context& context, CycleState& cycle,
                                           const std::string& type, Range blocks);

}  // namespace kalmia
