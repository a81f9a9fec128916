#pragma once

#include "methods/choices.hpp"
#include "obs/localization.hpp"

namespace kalmia {

/// The settings under [inflation], in the order in which a cycle applies them. One that is neutral
/// touches nothing. All calls are collective.
class Inflation {
 public:
  explicit Inflation(Run& run);

  /// Updates the adaptive factors from the innovations, before anything has changed those.
  void learn();
  void inflate_prior(std::span<Ensemble* const> ensembles);
  /// Keeps what the relaxation needs of them.
  void remember_prior(std::span<Ensemble* const> ensembles);
  /// The same ensembles, of which the first is the state.
  void inflate_posterior(std::span<Ensemble* const> ensembles);
  void add_noise();

 private:
  void learn_uniform();
  void learn_varying();

  Run& run_;
  double prior_factor_;
  double posterior_factor_;
  double rtpp_;
  double rtps_;
  std::optional<double> uncertainty_;         // if adaptive
  std::optional<Localization> localization_;  // if that varies in space
  std::optional<RandomFields> noise_;

  // Within one analysis
  double adaptive_factor_ = 1;
  std::vector<double> row_factors_;
  std::vector<Ensemble> priors_;
  std::vector<std::vector<double>> prior_spreads_;
};

}  // namespace kalmia
