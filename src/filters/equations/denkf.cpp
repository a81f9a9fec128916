#include "filters/equations/denkf.hpp"

#include "linalg/algebra.hpp"

namespace kalmia {

// A  = I + SᵀS
// w  = A⁻¹ Sᵀ d
// W  = I − ½ A⁻¹ SᵀS = ½ (I + A⁻¹)
// Xᵃ = x̄ + X (w 1ᵀ + W)
Matrix denkf(const Domain& domain) {
  const Index N = domain.members.columns();
  const Matrix X = anomalies_of(domain.members);
  const Matrix S = scaled_anomalies(domain);
  const Matrix d = scaled_innovations(domain);

  const Matrix A_inverse = symmetric_inverse(identity(N) + transpose(S) * S);
  const Matrix w = A_inverse * (transpose(S) * d);
  const Matrix W = 0.5 * (identity(N) + A_inverse);
  return repeated_mean(domain.members) + X * (w * ones(1, N) + W);
}

}  // namespace kalmia
