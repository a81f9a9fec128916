#include "filters/equations/ienks.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/algebra.hpp"

namespace kalmia {

IenksIteration::IenksIteration(Index members, std::optional<double> confidence)
    : confidence_(confidence), w_(members, 1), T_(identity(members)), T_inverse_(T_) {}

// ζ = c / (ε + wᵀw), with ε = 1 + 1/N and c = N / (N − 1), both times the confidence.
// Weak observations must inflate nothing, so the mode ε/c moves towards 1 with the prior's weight
// (Bocquet, Raanes and Hannart 2015).
double IenksIteration::prior_precision(const std::vector<double>& lambda) const {
  if (!confidence_) return 1;
  const auto N = double(lambda.size());
  const double epsilon = 1 + 1 / N;
  const double c = N / (N - 1);
  double prior_weight = 0;
  for (const double value : lambda) prior_weight += 1 / (1 + value) / N;
  const double correction = std::pow(epsilon / c, prior_weight / 2);
  return *confidence_ * c * correction /
         (*confidence_ * epsilon / correction + (transpose(w_) * w_)(0, 0));
}

// S  = R^(−1/2) Y T⁻¹ / √(N−1), the sensitivity to w
// A  = ζ I + SᵀS = V Λ Vᵀ
// w ← w + A⁻¹ (Sᵀ d − ζ w)
// T  = V Λ^(−1/2) Vᵀ
double IenksIteration::step(const Domain& domain) {
  const Matrix S = scaled_anomalies(domain) * T_inverse_;
  const Matrix d = scaled_innovations(domain);

  auto [V, lambda] = symmetric_eigen(transpose(S) * S);
  for (double& value : lambda) value = std::max(value, 0.);
  const double zeta = prior_precision(lambda);
  for (double& value : lambda) value += zeta;
  const Matrix VT = transpose(V);
  const Matrix change = V * (diagonal_power(lambda, -1) * (VT * (transpose(S) * d - zeta * w_)));
  w_ = w_ + change;
  T_ = V * diagonal_power(lambda, -0.5) * VT;
  T_inverse_ = V * diagonal_power(lambda, 0.5) * VT;
  return std::sqrt((transpose(change) * change)(0, 0));
}

Matrix IenksIteration::transform() const { return w_ * ones(1, T_.columns()) + T_; }

}  // namespace kalmia
