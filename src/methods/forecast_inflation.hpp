#pragma once

#include <filesystem>
#include <optional>

#include "methods/method.hpp"
#include "methods/serial_choice.hpp"

namespace kalmia {

/// The prior inflation that is not one linear factor, so that the operator must see its result:
/// Bayesian inflation, and any inflation of probits. All calls are collective.
class ForecastInflation {
 public:
  explicit ForecastInflation(const MethodSetup& setup);

  /// Damps λ, inflates the forecast, and predicts the observations again.
  Coroutine apply();
  /// After the filter has updated λ.
  void summarize();
  void write(const std::filesystem::path& directory) const;

 private:
  Matrix& estimates();
  void follow_state(const Matrix& before, const Matrix& after);

  const MethodSetup setup_;
  bool is_bayesian_;
  double damping_ = 1;
  double fixed_factor_ = 1;
  std::optional<Marginals> marginals_;  // with probit regression
  Ensemble first_estimates_;
};

struct FactorRange {
  double mean;
  double most;
};
/// Of a factor for each row, over the analysed ones. Collective.
FactorRange range_of_factors(const Layout& layout, std::span<const double> factors);
/// Puts that range of some factors on the anomalies in the summary. Collective.
void summarize_inflation(const Context& context, CycleState& cycle,
                         std::span<const double> factors);

}  // namespace kalmia
