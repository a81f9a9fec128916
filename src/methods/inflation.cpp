#include "methods/inflation.hpp"

#include "filters/anomalies.hpp"
#include "filters/inflation/adaptive.hpp"
#include "filters/inflation/relaxation.hpp"
#include "parallel/members.hpp"

namespace kalmia {
namespace {

constexpr const char* factor_name = "adaptive inflation";

}  // namespace

Inflation::Inflation(Run& run)
    : run_(run),
      prior_factor_(run.settings.number("inflation.prior")),
      posterior_factor_(run.settings.number("inflation.posterior")),
      rtpp_(run.settings.number("inflation.rtpp")),
      rtps_(run.settings.number("inflation.rtps")),
      noise_(read_random_fields(run, "inflation.additive")) {
  const Settings& settings = run.settings;
  if (noise_) noise_->keeps_mean = true;
  const std::string adaptive = settings.text("inflation.adaptive");
  if (adaptive == "none") return;
  require_model(run, "inflation.adaptive", "learns its factor over many cycles");
  uncertainty_ = settings.number("inflation.adaptive_sd");
  if (settings.is_from_preset("inflation.posterior")) {
    posterior_factor_ = 1;
    run.log.note("adaptive inflation replaces the preset's inflation.posterior");
  }
  if (adaptive == "uniform") return;
  if (!has_radius(settings)) {
    reject("{} weighs the observations near each point, so localization.radius must be set",
           settings.describe("inflation.adaptive"));
  }
  localization_.emplace(settings);
}

void Inflation::learn() {
  if (!uncertainty_) return;
  localization_ ? learn_varying() : learn_uniform();
}

void Inflation::learn_uniform() {
  InnovationSums innovations = global_innovation_sums(run_.world, run_.observations);
  innovations.variance *= square(prior_factor_);
  double& factor = run_.store.numbers.try_emplace(factor_name, 1, 1.).first->second[0];
  factor = adapted(factor, innovations, *uncertainty_);
  adaptive_factor_ = innovations.count > 0 ? factor : 1;
  run_.summary[{"inflation", "mean"}] = run_.summary[{"inflation", "most"}] = factor;
}

void Inflation::learn_varying() {
  const auto [entry, is_new] =
      run_.store.ensembles.try_emplace(factor_name, run_.ensemble.layout, 1);
  const std::span<double> factors = entry->second.values.values();
  if (is_new) std::ranges::fill(factors, 1);
  std::vector<InnovationSums> innovations =
      local_innovation_sums(run_.ensemble, run_.observations, *localization_, analysis_step(run_));
  row_factors_.assign(factors.size(), 1);
  std::array<ExactSum, 2> sum_and_count;
  double most = 1;
  for (const Range rows : run_.layout().analysed_rows()) {
    for (Index row = rows.begin; row < rows.end; ++row) {
      innovations[row].variance *= square(prior_factor_);
      factors[row] = adapted(factors[row], innovations[row], *uncertainty_);
      // Where nothing is observed, nothing would take the spread away again.
      if (innovations[row].count > 0) row_factors_[row] = factors[row];
      sum_and_count[0] += factors[row];
      most = std::max(most, factors[row]);
    }
    sum_and_count[1] += double(rows.size());
  }
  run_.world.reduce(sum_and_count);
  run_.summary[{"inflation", "mean"}] = sum_and_count[0].value() / sum_and_count[1].value();
  run_.summary[{"inflation", "most"}] = run_.world.max(most);
}

void Inflation::inflate_prior(std::span<Ensemble* const> ensembles) {
  for (Ensemble* ensemble : ensembles) inflate(*ensemble, prior_factor_, run_.threads);
  inflate(run_.observations, run_.ensemble.members, prior_factor_);
}

void Inflation::remember_prior(std::span<Ensemble* const> ensembles) {
  for (const Ensemble* ensemble : ensembles) {
    if (rtpp_ > 0) priors_.push_back(copy_of(*ensemble));
    if (rtps_ > 0) prior_spreads_.push_back(row_spreads(*ensemble, run_.threads));
  }
}

void Inflation::inflate_posterior(std::span<Ensemble* const> ensembles) {
  for (std::size_t i = 0; i < ensembles.size(); ++i) {
    if (rtpp_ > 0) relax_anomalies(*ensembles[i], priors_[i], rtpp_, run_.threads);
    if (rtps_ > 0) relax_spreads(*ensembles[i], prior_spreads_[i], rtps_, run_.threads);
    inflate(*ensembles[i], posterior_factor_ * adaptive_factor_, run_.threads);
  }
  if (localization_) inflate_rows(*ensembles[0], row_factors_, run_.threads);
  priors_.clear();
  prior_spreads_.clear();
}

void Inflation::add_noise() {
  if (noise_)
    add_random_fields(run_.ensemble, *noise_, run_.random("additive noise"), run_.threads);
}

}  // namespace kalmia
