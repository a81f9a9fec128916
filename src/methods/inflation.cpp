#include "methods/inflation.hpp"

#include "filters/anomalies.hpp"
#include "filters/inflation/adaptive.hpp"
#include "filters/inflation/probit_inflation.hpp"
#include "filters/inflation/relaxation.hpp"
#include "methods/forecast_inflation.hpp"
#include "methods/inflation_file.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

constexpr const char* factor_name = "adaptive inflation";

/// The one factor that all rows have, or else their mean.
double uniform_factor(const Context& context, std::span<const double> factors) {
  const auto [mean, most] = range_of_factors(*context.layout, factors);
  return std::isnan(mean) ? 1 : most - mean < 1e-14 * most ? most : mean;
}

}  // namespace

Inflation::Inflation(const Context& context, CycleState& cycle)
    : context_(context),
      cycle_(cycle),
      options_(context.settings),
      noise_(read_random_fields(context, "inflation.additive")) {
  const Settings& settings = context.settings;
  if (noise_) noise_->keeps_mean = true;
  if (has_probit_regression(context)) {
    marginals_ = read_marginals(context);
    options_.prior = 1;  // ForecastInflation applies it
  }
  if (options_.adaptive == InflationOptions::Adaptive::none) return;
  if (settings.is_from_preset("inflation.posterior")) {
    options_.posterior = 1;
    context.log.note("adaptive inflation replaces the preset's inflation.posterior");
  }
  if (options_.adaptive == InflationOptions::Adaptive::varying) localization_.emplace(settings);
  if (!learns()) return;
  const Ensemble first = read_inflation(context, 1, 0, false);
  for (const double lambda : first.values.column(0))
    first_factors_.push_back(std::sqrt(std::max(lambda, 1.)));
}

void Inflation::learn() {
  if (!learns()) return;
  localization_ ? learn_varying() : learn_uniform();
  first_factors_ = {};
}

void Inflation::learn_uniform() {
  InnovationSums innovations =
      global_innovation_sums(context_.world, cycle_.observations, cycle_.ensemble.members);
  innovations.variance *= square(options_.prior);
  if (!cycle_.restart.numbers.contains(factor_name))
    cycle_.restart.numbers[factor_name] = {uniform_factor(context_, first_factors_)};
  double& factor = cycle_.restart.numbers[factor_name].at(0);
  factor = adapted(factor, innovations, options_.adaptive_sd);
  adaptive_factor_ = innovations.count > 0 ? factor : 1;
  cycle_.summary[{"inflation", "mean"}] = cycle_.summary[{"inflation", "most"}] = factor;
}

void Inflation::learn_varying() {
  const auto [entry, is_new] =
      cycle_.restart.ensembles.try_emplace(factor_name, context_.layout, 1);
  const std::span<double> factors = entry->second.values.values();
  if (is_new) std::ranges::copy(first_factors_, factors.begin());
  std::vector<InnovationSums> innovations = local_innovation_sums(
      cycle_.ensemble, cycle_.observations, *localization_, analysis_step(context_, cycle_));
  row_factors_.assign(factors.size(), 1);

  for (const Range rows : context_.layout->analysed_rows()) {
    for (Index row = rows.begin; row < rows.end; ++row) {
      innovations[row].variance *= square(options_.prior);
      factors[row] = adapted(factors[row], innovations[row], options_.adaptive_sd);
      // Where nothing is observed, nothing would take the spread away again.
      if (innovations[row].count > 0) row_factors_[row] = factors[row];
    }
  }
  summarize_inflation(context_, cycle_, factors);
}

void Inflation::inflate_prior(std::span<Ensemble* const> ensembles,
                              std::span<Ensemble* const> past) {
  for (Ensemble* ensemble : past) inflate(*ensemble, 1 / options_.prior, context_.threads);
  for (Ensemble* ensemble : ensembles) inflate(*ensemble, options_.prior, context_.threads);
  inflate(cycle_.observations, cycle_.ensemble.members, options_.prior);
}

void Inflation::remember_prior(std::span<Ensemble* const> ensembles) {
  for (const Ensemble* ensemble : ensembles) {
    if (options_.rtpp > 0) priors_.push_back(copy_of(*ensemble));
    if (options_.rtps > 0 || options_.cap < infinity)
      prior_spreads_.push_back(row_spreads(*ensemble, context_.threads));
  }
}

void Inflation::inflate_posterior(std::span<Ensemble* const> ensembles) {
  for (std::size_t i = 0; i < ensembles.size(); ++i) {
    if (options_.rtpp > 0)
      relax_anomalies(*ensembles[i], priors_[i], options_.rtpp, context_.threads);
    if (options_.rtps > 0)
      relax_spreads(*ensembles[i], prior_spreads_[i], options_.rtps, context_.threads);
    multiply_posterior(*ensembles[i], i);
  }
  priors_.clear();
  prior_spreads_.clear();
}

void Inflation::multiply_posterior(Ensemble& ensemble, std::size_t which) {
  const double factor = options_.posterior * adaptive_factor_;
  const bool varies = which == 0 && localization_;
  const bool has_probits = which == 0 && marginals_;
  if (options_.cap == infinity && !has_probits) {
    inflate(ensemble, factor, context_.threads);
    if (varies) inflate_rows(ensemble, row_factors_, context_.threads);
    return;
  }
  if (factor == 1 && !varies) return;
  std::vector<double> factors(ensemble.values.rows(), factor);
  for (std::size_t row = 0; varies && row < factors.size(); ++row)
    factors[row] *= row_factors_[row];
  if (options_.cap < infinity)
    cap_factors(ensemble, prior_spreads_[which], options_.cap, factors, context_.threads);
  if (has_probits) return inflate_probits_of_rows(ensemble, factors, *marginals_, context_.threads);
  inflate_rows(ensemble, factors, context_.threads);
}

void Inflation::write(const std::filesystem::path& directory) const {
  const RestartState& kept = cycle_.restart;
  if (!learns() ||
      !(localization_ ? kept.ensembles.contains(factor_name) : kept.numbers.contains(factor_name)))
    return;
  Ensemble estimates(context_.layout, 2);
  for (Index row = 0; row < estimates.values.rows(); ++row) {
    estimates.values(row, 1) = options_.adaptive_sd;
    estimates.values(row, 0) = square(localization_ ? kept.ensembles.at(factor_name).values(row, 0)
                                                    : kept.numbers.at(factor_name).at(0));
  }
  write_inflation(estimates, directory);
}

void Inflation::add_noise() {
  if (noise_)
    add_random_fields(cycle_.ensemble, *noise_, context_.random(cycle_.window, "additive noise"),
                      context_.threads);
}

}  // namespace kalmia
