#include "filters/equations/etkf.hpp"

#include "linalg/algebra.hpp"

namespace kalmia {

// A  = I + SᵀS = V Λ Vᵀ
// w  = V Λ⁻¹ Vᵀ Sᵀ d
// W  = V Λ^(−1/2) Vᵀ
// Xᵃ = x̄ + X (w 1ᵀ + W)
Matrix etkf(const Domain& domain) {
  const Index N = domain.members.columns();
  const Matrix X = anomalies_of(domain.members);
  const Matrix S = scaled_anomalies(domain);
  const Matrix d = scaled_innovations(domain);

  const auto [V, lambda] = symmetric_eigen(identity(N) + transpose(S) * S);
  const Matrix w = V * (diagonal_power(lambda, -1) * (transpose(V) * (transpose(S) * d)));
  const Matrix W = V * diagonal_power(lambda, -0.5) * transpose(V);
  return repeated_mean(domain.members) + X * (w * ones(1, N) + W);
}

}  // namespace kalmia
