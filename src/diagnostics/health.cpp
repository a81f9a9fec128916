#include "diagnostics/health.hpp"

#include <cmath>

#include "diagnostics/innovations.hpp"
#include "obs/innovation_guard.hpp"

namespace kalmia {
namespace {

/// A ratio of variances beyond this, either way, is more than tuning leaves.
constexpr double tolerated_ratio = 3;
/// A spread below this part of the observations' error gives them no weight to speak of.
constexpr double collapsed_spread = 0.05;
constexpr double fewest_observations = 20;
constexpr Index fewest_cycles = 10;

/// The innovations' variance as a multiple of what the filter expects.
double consistency(const InnovationStatistics& statistics) {
  return std::isnan(statistics.chi_squared) ? statistics.normalized_innovation
                                            : statistics.chi_squared;
}

/// Widened by two standard errors of a χ² mean.
double limit_for(const InnovationStatistics& statistics) {
  if (statistics.used < fewest_observations) return infinity;
  return tolerated_ratio * (1 + 2 * std::sqrt(2 / statistics.used));
}

/// The least root mean square of the innovations in any stretch before a block.
double best_innovation_rms(const Context& context, CycleState& cycle, const std::string& type,
                           Index end) {
  constexpr double stretch = 50;
  double best = infinity;
  double count = 0;
  double squares = 0;
  for (Index block = 0; block < end; ++block) {
    const InnovationStatistics statistics =
        innovation_statistics(context, cycle, type, {block, block + 1});
    if (statistics.count == 0) continue;
    count += statistics.count;
    squares += statistics.count * square(statistics.innovation_rms);
    if (count >= stretch)
      best = std::min(best, std::sqrt(std::exchange(squares, 0) / std::exchange(count, 0)));
  }
  return best;
}

class HealthCheck {
 public:
  HealthCheck(const Context& context, CycleState& cycle, Range judged)
      : context_(context), cycle_(cycle), judged_(judged) {
    const Blocks blocks(cycle.window.cycle);
    const Index first = judged.begin * blocks.length + 1;
    cycles_ = blocks.cycles - first + 1;
    if (cycles_ > 1) when_ = fmt::format("in cycles {} to {} ", first, blocks.cycles);
  }

  /// No comparison below can tell, since all are false for NaN.
  void check_overflow(TrueErrors errors) {
    bool is_finite = !cycle_.ensemble.has_truth ||
                     (std::isfinite(errors.error) &&
                      (cycle_.ensemble.members == 1 || std::isfinite(errors.spread)));
    for (const std::string& type : observed_types(cycle_)) {
      const InnovationStatistics now = innovation_statistics(context_, cycle_, type, judged_);
      is_finite &= now.count == 0 || std::isfinite(now.innovation_rms);
    }
    if (is_finite && !has_huge_values()) return;
    findings.push_back(fmt::format(
        "the filter has diverged: {}the members grew so large that their variance overflows. Lower "
        "the inflation, and check that the model is stable and that the observations reach every "
        "growing value.",
        when_));
  }

  void check_errors(TrueErrors errors) {
    const bool has_spread = cycle_.ensemble.members > 1 || errors.spread > 0;
    if (cycles_ < fewest_cycles || !has_spread || !(errors.error > tolerated_ratio * errors.spread))
      return;
    has_diverged_ = true;
    findings.push_back(fmt::format(
        "the filter has diverged: {}its error was {:.3g}, but its spread only {:.3g}. {}", when_,
        errors.error, errors.spread, remedy()));
  }

  void check_type(const std::string& type) {
    const InnovationStatistics now = innovation_statistics(context_, cycle_, type, judged_);
    if (now.used == 0) return;
    // A small ensemble cannot fit dense observations, which raises χ² but not the innovations.
    const double allowance = now.normalized_innovation < 2 ? tolerated_ratio : 1;
    const bool is_too_large = consistency(now) > allowance * limit_for(now);
    // A generous background error lowers χ² too, but cannot make innovations this small.
    const bool is_too_small = now.used >= fewest_observations &&
                              consistency(now) < 1 / limit_for(now) &&
                              square(now.innovation_rms) < square(now.error_sd) / 2;
    const double least_spread = is_too_large || has_diverged_ ? collapsed_spread : 1e-9;
    if (cycle_.ensemble.members > 1 && now.prior_spread < least_spread * now.error_sd)
      return report_collapse(type, now);
    if (has_diverged_) return;
    if (is_too_large && !context_.model && has_absurd_innovations(context_.log, type)) return;
    if (is_too_large) {
      const double best = best_innovation_rms(context_, cycle_, type, judged_.end);
      if (context_.model && now.innovation_rms > 2.5 * best) return report_growth(type, now, best);
    }
    if (is_drawn_from_truth(cycle_, type)) {
      if (is_too_large) report_overconfidence(type, now);
    } else if (is_too_large || is_too_small) {
      report_disagreement(type, now, is_too_large);
    }
  }

  std::vector<std::string> findings;

 private:
  bool has_huge_values() const {
    if (!context_.model) return false;
    const Matrix& values = cycle_.ensemble.values;
    bool is_huge = false;
    for (Index m = 0; m < std::min<Index>(2, cycle_.ensemble.members); ++m) {
      for (const Range rows : context_.layout->analysed_rows()) {
        for (Index row = rows.begin; row < rows.end; ++row)
          is_huge |= std::isinf(square(values(row, m)));
      }
    }
    return context_.world.any(is_huge);
  }

  std::string remedy() const {
    if (context_.method.remedy != nullptr) return context_.method.remedy;
    if (!context_.model) return "Raise inflation.prior, or give members that differ more.";
    return context_.method.is_local
               ? "Raise inflation.posterior or ensemble.members, or lower localization.radius."
               : "Raise inflation.posterior or ensemble.members, or choose a local filter.method.";
  }

  void report_collapse(const std::string& type, const InnovationStatistics& now) {
    findings.push_back(fmt::format(
        "the spread has collapsed: {}it was {:.3g} at the observations of '{}', whose error is "
        "{:.3g}, so the filter all but ignores them. {}",
        when_, now.prior_spread, type, now.error_sd, remedy()));
  }

  void report_growth(const std::string& type, const InnovationStatistics& now, double best) {
    findings.push_back(fmt::format(
        "the filter has diverged: {}the forecast missed the observations of '{}' by {:.3g}, where "
        "it once missed them by {:.3g}. {}",
        when_, type, now.innovation_rms, best, remedy()));
  }

  /// Where the observations' errors are right by construction, only the forecast can be at fault.
  void report_overconfidence(const std::string& type, const InnovationStatistics& now) {
    findings.push_back(fmt::format(
        "the forecast's error is larger than the filter assumes: {}it missed the observations of "
        "'{}' by {:.3g}, with a bias of {:.3g} (chi-squared per observation is {:.3g}, and should "
        "be near 1). {}",
        when_, type, now.innovation_rms, now.innovation_mean, consistency(now), remedy()));
  }

  void report_disagreement(const std::string& type, const InnovationStatistics& now,
                           bool is_too_large) {
    if (is_too_large && std::abs(now.innovation_mean) > 0.95 * now.innovation_rms) {
      findings.push_back(fmt::format(
          "the observations of '{}' are biased: {}they differ from the forecast by {:.3g} on "
          "average, with errors given as {:.3g}. Check that they have the field's units and "
          "reference level. Otherwise the forecast is biased. {}",
          type, when_, now.innovation_mean, now.error_sd, remedy()));
      return;
    }
    const double estimate = now.error_sd * std::sqrt(std::max(consistency(now), 0.));
    findings.push_back(fmt::format(
        "the observation errors of '{}' disagree with the innovations: {}they were given as "
        "{:.3g}, but look more like {:.3g} (chi-squared per observation is {:.3g}, and should be "
        "near 1). {}",
        type, when_, now.error_sd, estimate, consistency(now),
        is_too_large ? "Raise their error_sd. If that is right, the forecast's error is larger "
                       "than the filter assumes. " +
                           remedy()
                     : "Lower their error_sd."));
  }

  const Context& context_;
  CycleState& cycle_;
  Range judged_;
  Index cycles_;
  std::string when_;
  bool has_diverged_ = false;
};

}  // namespace

std::vector<std::string> check_health(const Context& context, CycleState& cycle, Range judged,
                                      TrueErrors errors) {
  if (context.method.is_free_run) return {};
  HealthCheck check(context, cycle, judged);
  if (judged.size() > 0) check.check_overflow(errors);
  if (!check.findings.empty()) return check.findings;
  check.check_errors(errors);
  for (const std::string& type : observed_types(cycle)) check.check_type(type);
  return check.findings;
}

}  // namespace kalmia
