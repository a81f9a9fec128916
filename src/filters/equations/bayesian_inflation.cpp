#include "filters/equations/bayesian_inflation.hpp"

#include <algorithm>
#include <cmath>

#include "core/numbers.hpp"

namespace kalmia {
namespace {

/// ℓ(x), the normal density of the innovation with the variance θ²(x).
struct InflationLikelihood {
  const InflationEvidence& evidence;
  double bias;  ///< c: the part of the variance that only sampling gave

  double root_of_f(double x) const { return 1 + evidence.gamma * (std::sqrt(x) - 1); }
  double uninflated() const { return evidence.variance / square(root_of_f(evidence.applied)); }

  /// θ²(x) = (f(x) − c) σ² / f(λ₀) + r, with f(x) = (1 + γ (√x − 1))²
  double theta_squared(double x) const {
    const double f = square(root_of_f(x));
    return (f < bias ? f : f - bias) * uninflated() + evidence.error_variance;
  }
  double logarithm(double x) const {
    const double theta2 = theta_squared(x);
    return -(square(evidence.innovation) / theta2 + std::log(theta2)) / 2;
  }
  /// h = ℓ′(x) / ℓ(x)
  double slope(double x) const {
    const double theta2 = theta_squared(x);
    return (square(evidence.innovation) / theta2 - 1) / (2 * theta2) * uninflated() * root_of_f(x) *
           evidence.gamma / std::sqrt(x);
  }
};

// λ′ = λ + 2 h s² / (1 + √(1 + 4 h² s²))
// s′ = s / √(−2 ln q), where q is the posterior at λ′ + s over the posterior at λ′
InflationEstimate anderson_2009(InflationEstimate estimate, const InflationLikelihood& likelihood,
                                bool updates_sd) {
  const auto [lambda, s] = estimate;
  const double h = likelihood.slope(lambda);
  const double mode = lambda + 2 * h * s * s / (1 + std::hypot(1, 2 * h * s));
  if (!updates_sd) return {mode, s};
  const double log_q =
      likelihood.logarithm(mode + s) - likelihood.logarithm(mode) - ((mode - lambda) / s + 0.5);
  return {mode, log_q < -0.5 ? s / std::sqrt(-2 * log_q) : s};
}

/// The α of the inverse gamma with mode λ and variance s². With t = α − 2, it solves
/// t = (λ/s)² (1 + 2/(t + 1))². Newton's method rises to the root, as the residual is concave.
double inverse_gamma_shape(InflationEstimate estimate) {
  const double k = square(estimate.mean / estimate.sd);
  double t = k;
  for (int step = 0; step < 100; ++step) {
    const double u = 1 + 2 / (t + 1);
    const double change = (k * u * u - t) / (1 + 4 * k * u / square(t + 1));
    t += change;
    if (!(change > 1e-9 * t)) break;
  }
  return t + 2;
}

// λ′ is the root nearer λ of (1 − λ/β) x² + (1/h − 2λ) x + λ² − λ/h, with β = λ (α + 1)
// s′ is that of the inverse gamma with mode λ′ that has the posterior's ratio q
InflationEstimate el_gharamti_2018(InflationEstimate estimate,
                                   const InflationLikelihood& likelihood, bool updates_sd) {
  const auto [lambda, s] = estimate;
  const double h = likelihood.slope(lambda);
  const double alpha = inverse_gamma_shape(estimate);
  const double a = 1 / (alpha + 1);
  const double b = 1 - 2 * a * lambda * h;
  const double root = std::hypot(b, 2 * std::sqrt(a * (1 - a)) * lambda * h);
  const double nearer = lambda + 2 * a * lambda * lambda * h / (b + std::copysign(root, b));
  const double mode = nearer > 0 ? nearer : lambda;
  if (!updates_sd) return {mode, s};

  const double log_ratio = std::log1p(s / mode);
  const double inverse_gap = 1 / mode - 1 / (mode + s);
  const double log_q = likelihood.logarithm(mode + s) - likelihood.logarithm(mode) +
                       (alpha + 1) * (lambda * inverse_gap - log_ratio);
  const double new_beta = log_q / (inverse_gap - log_ratio / mode);
  const double new_alpha = new_beta / mode - 1;
  const double new_s = new_beta / ((new_alpha - 1) * std::sqrt(new_alpha - 2));
  return {mode, new_alpha > 2 && new_s <= 1.05 * s ? new_s : s};
}

}  // namespace

InflationEstimate BayesianInflation::updated(InflationEstimate estimate,
                                             const InflationEvidence& evidence) const {
  if (!(evidence.gamma > 0 && estimate.sd > 0)) return estimate;
  const bool updates_sd = estimate.sd > sd_floor;
  const InflationEstimate next =
      prior == Prior::normal
          ? anderson_2009(estimate, {evidence, 0}, updates_sd)
          : el_gharamti_2018(estimate, {evidence, 1 / evidence.members}, updates_sd);
  if (!std::isfinite(next.mean + next.sd)) return estimate;
  return {std::clamp(next.mean, least, most), std::max(next.sd, sd_floor)};
}

}  // namespace kalmia
