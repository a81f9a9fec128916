#include "methods/inflation.hpp"

#include "filters/anomalies.hpp"
#include "filters/inflation/adaptive.hpp"
#include "filters/inflation/relaxation.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

constexpr const char* factor_name = "adaptive inflation";

}  // namespace

Inflation::Inflation(const Context& context, CycleState& cycle)
    : context_(context),
      cycle_(cycle),
      options_(context.settings),
      noise_(read_random_fields(context, "inflation.additive")) {
  const Settings& settings = context.settings;
  if (noise_) noise_->keeps_mean = true;
  if (options_.adaptive == InflationOptions::Adaptive::none) return;
  if (settings.is_from_preset("inflation.posterior")) {
    options_.posterior = 1;
    context.log.note("adaptive inflation replaces the preset's inflation.posterior");
  }
  if (options_.adaptive == InflationOptions::Adaptive::varying) localization_.emplace(settings);
}

void Inflation::learn() {
  if (options_.adaptive == InflationOptions::Adaptive::none) return;
  localization_ ? learn_varying() : learn_uniform();
}

void Inflation::learn_uniform() {
  InnovationSums innovations =
      global_innovation_sums(context_.world, cycle_.observations, cycle_.ensemble.members);
  innovations.variance *= square(options_.prior);
  double& factor = cycle_.restart.numbers.try_emplace(factor_name, 1, 1.).first->second[0];
  factor = adapted(factor, innovations, options_.adaptive_sd);
  adaptive_factor_ = innovations.count > 0 ? factor : 1;
  cycle_.summary[{"inflation", "mean"}] = cycle_.summary[{"inflation", "most"}] = factor;
}

void Inflation::learn_varying() {
  const auto [entry, is_new] =
      cycle_.restart.ensembles.try_emplace(factor_name, context_.layout, 1);
  const std::span<double> factors = entry->second.values.values();
  if (is_new) std::ranges::fill(factors, 1);
  std::vector<InnovationSums> innovations = local_innovation_sums(
      cycle_.ensemble, cycle_.observations, *localization_, analysis_step(context_, cycle_));
  row_factors_.assign(factors.size(), 1);
  std::array<ExactSum, 2> sum_and_count;
  double most = 1;
  for (const Range rows : context_.layout->analysed_rows()) {
    for (Index row = rows.begin; row < rows.end; ++row) {
      innovations[row].variance *= square(options_.prior);
      factors[row] = adapted(factors[row], innovations[row], options_.adaptive_sd);
      // Where nothing is observed, nothing would take the spread away again.
      if (innovations[row].count > 0) row_factors_[row] = factors[row];
      sum_and_count[0] += factors[row];
      most = std::max(most, factors[row]);
    }
    sum_and_count[1] += double(rows.size());
  }
  context_.world.reduce(sum_and_count);
  cycle_.summary[{"inflation", "mean"}] = sum_and_count[0].value() / sum_and_count[1].value();
  cycle_.summary[{"inflation", "most"}] = context_.world.max(most);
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
    if (options_.rtps > 0) prior_spreads_.push_back(row_spreads(*ensemble, context_.threads));
  }
}

void Inflation::inflate_posterior(std::span<Ensemble* const> ensembles) {
  for (std::size_t i = 0; i < ensembles.size(); ++i) {
    if (options_.rtpp > 0)
      relax_anomalies(*ensembles[i], priors_[i], options_.rtpp, context_.threads);
    if (options_.rtps > 0)
      relax_spreads(*ensembles[i], prior_spreads_[i], options_.rtps, context_.threads);
    inflate(*ensembles[i], options_.posterior * adaptive_factor_, context_.threads);
  }
  if (localization_) inflate_rows(*ensembles[0], row_factors_, context_.threads);
  priors_.clear();
  prior_spreads_.clear();
}

void Inflation::add_noise() {
  if (noise_)
    add_random_fields(cycle_.ensemble, *noise_, context_.random(cycle_.window, "additive noise"),
                      context_.threads);
}

}  // namespace kalmia
