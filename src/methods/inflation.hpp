#pragma once

#include "methods/serial_choice.hpp"
#include "obs/localization.hpp"

namespace kalmia {

/// The settings under [inflation], in the order in which a cycle applies them. One that is neutral
/// touches nothing. All calls are collective.
class Inflation {
 public:
  explicit Inflation(const Context& context, CycleState& cycle);

  /// Updates the adaptive factors from the innovations, before anything has changed those.
  void learn();
  /// The inflation stands for an error that the `past` states do not share. Their anomalies shrink
  /// by its factor, which keeps their covariance with the predictions (Nerger et al. 2014).
  void inflate_prior(std::span<Ensemble* const> ensembles, std::span<Ensemble* const> past);
  /// Keeps what the relaxation needs of them.
  void remember_prior(std::span<Ensemble* const> ensembles);
  /// The same ensembles, of which the first is the state.
  void inflate_posterior(std::span<Ensemble* const> ensembles);
  void add_noise();
  /// The adaptive factors, for the next run.
  void write(const std::filesystem::path& directory) const;

 private:
  bool learns() const {
    return options_.adaptive != InflationOptions::Adaptive::none && !options_.is_bayesian();
  }
  void learn_uniform();
  void learn_varying();
  void multiply_posterior(Ensemble& ensemble, std::size_t which);

  const Context& context_;
  CycleState& cycle_;
  InflationOptions options_;
  std::optional<Localization> localization_;  // if adaptive inflation varies in space
  std::optional<RandomFields> noise_;
  std::optional<Marginals> marginals_;  // if the state is inflated in its probits
  std::vector<double> first_factors_;   // of each row, until the first analysis

  // Within one analysis
  double adaptive_factor_ = 1;
  std::vector<double> row_factors_;
  std::vector<Ensemble> priors_;
  std::vector<std::vector<double>> prior_spreads_;
};

}  // namespace kalmia
