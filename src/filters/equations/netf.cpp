#include "filters/equations/netf.hpp"

#include "linalg/algebra.hpp"

namespace kalmia {
namespace {

/// ln Lᵢ = −½ Σⱼ (yⱼ − predictionⱼᵢ)² R⁻¹ⱼⱼ = (N−1) Σⱼ Sⱼᵢ (dⱼ − ½ Sⱼᵢ) + a constant. The second
/// form keeps the differences between the members, however distant an observation is.
std::vector<double> log_likelihoods(const Domain& domain) {
  const Index N = domain.members.columns();
  const Matrix S = scaled_anomalies(domain);
  const Matrix d = scaled_innovations(domain);
  std::vector<double> logs(N);
  for (Index i = 0; i < N; ++i) {
    for (Index j = 0; j < S.rows(); ++j)
      logs[i] += double(N - 1) * S(j, i) * (d(j, 0) - S(j, i) / 2);
  }
  return logs;
}

/// pᵢ ∝ Lᵢ^exponent, with Σp = 1.
Matrix particle_weights(const std::vector<double>& logs, double exponent) {
  const double greatest = std::ranges::max(logs);  // taken out, so that not all weights underflow
  Matrix p(std::ssize(logs), 1);
  double sum = 0;
  for (Index i = 0; i < p.rows(); ++i) sum += p(i, 0) = std::exp(exponent * (logs[i] - greatest));
  return 1 / sum * p;
}

/// With the greatest exponent of 1, 0.95, …, 0 for which N_eff = 1 / pᵀp exceeds share × N.
Matrix tempered_weights(const std::vector<double>& logs, double share) {
  constexpr int steps = 20;
  for (int step = steps;; --step) {
    Matrix p = particle_weights(logs, double(step) / steps);
    const double effective = 1 / (transpose(p) * p)(0, 0);
    if (step == 0 || !(effective <= share * double(p.rows()))) return p;
  }
}

}  // namespace

// A  = diag p − p pᵀ = V Λ Vᵀ
// W  = √N V Λ^(1/2) Vᵀ
// Xᵃ = x̄ + X (p 1ᵀ + W)
Equations netf(double effective_share) {
  return [effective_share](const Domain& domain) {
    const Index N = domain.members.columns();
    const Matrix X = anomalies_of(domain.members);
    const Matrix p = tempered_weights(log_likelihoods(domain), effective_share);

    auto [V, lambda] = symmetric_eigen(diagonal(p.values()) - p * transpose(p));
    for (double& value : lambda) value = value < 1e-15 ? 0 : value;  // rounding errors
    const Matrix W = std::sqrt(double(N)) * V * diagonal_power(lambda, 0.5) * transpose(V);
    return repeated_mean(domain.members) + X * (p * ones(1, N) + W);
  };
}

}  // namespace kalmia
