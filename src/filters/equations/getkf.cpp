#include "filters/equations/getkf.hpp"

#include <cmath>
#include <utility>

#include "filters/filter.hpp"
#include "linalg/algebra.hpp"
#include "linalg/gram_solver.hpp"

namespace kalmia {
namespace {

/// Z = [l₁ ∘ X, …, l_M ∘ X], so that Z Zᵀ = C ∘ X Xᵀ for the taper's matrix C.
Matrix modulated_anomalies(const Domain& domain, const VerticalModes& modes) {
  const Matrix X = anomalies_of(domain.members);
  const Index N = X.columns();
  Matrix l(modes.count(), X.rows());
  for (Index i = 0; i < X.rows(); ++i) modes.at(domain.rows[i].height, l.column(i));
  Matrix Z(X.rows(), modes.count() * N);
  for (Index k = 0; k < modes.count(); ++k) {
    for (Index m = 0; m < N; ++m) {
      for (Index i = 0; i < X.rows(); ++i) Z(i, k * N + m) = l(k, i) * X(i, m);
    }
  }
  return Z;
}

/// diag(g(1 + λ)), with g(a) = (a^(−1/2) − 1) / (a − 1).
Matrix shrinkage_slopes(std::vector<double> lambda) {
  for (double& value : lambda) value = shrinkage_slope(Scheme::etkf, value);
  return diagonal(lambda);
}

/// w 1ᵀ + W from Sz = U Σ Vᵀ, for observations so accurate that SzᵀSz would lose its digits.
Matrix weights_by_singular_vectors(const Matrix& Sz, const Matrix& S, const Matrix& d) {
  auto [U, sigma, Vt] = svd(Sz);
  drop_rounding_noise(sigma, Sz.columns());
  const Matrix Ud = transpose(U) * d;
  Matrix B = transpose(U) * S;
  for (Index i = 0; i < B.rows(); ++i) {
    const double lambda = square(sigma[i]);
    for (Index m = 0; m < B.columns(); ++m)
      B(i, m) =
          sigma[i] * (Ud(i, 0) / (1 + lambda) + shrinkage_slope(Scheme::etkf, lambda) * B(i, m));
  }
  return transpose(Vt) * B;
}

/// Any f(I + SzᵀSz) Szᵀ equals Szᵀ f(I + Sz Szᵀ).
Matrix tuned_weights(const Matrix& Sz, const Matrix& S, const Matrix& d) {
  double trace = 0;
  for (const double value : Sz.values()) trace += square(value);
  if (!(trace <= largest_safe_trace)) return weights_by_singular_vectors(Sz, S, d);
  const auto pulled_back = [&](const Matrix& B) {
    return product(Sz, Op::transposed, B, Op::plain);
  };
  const auto solved = [](GramSolver A, const Matrix& B, const Matrix& b) {
    return A.solve(b) * ones(1, B.columns()) + A.apply(inverse_root_quotient_poles(A.bound()), B);
  };
  if (Sz.rows() < Sz.columns()) return pulled_back(solved(GramSolver(Sz, Op::plain), S, d));
  return solved(GramSolver(Sz, Op::transposed), pulled_back(S), pulled_back(d));
}

}  // namespace

// Sz = R^(−1/2) H Z / √(N−1)
// A  = I + SzᵀSz = V (I + Λ) Vᵀ
// w  = A⁻¹ Szᵀ d
// W  = −(A + A^(1/2))⁻¹ Szᵀ S
// Xᵃ = x̄ + X + Z (w 1ᵀ + W)
Equations getkf(VerticalModes modes) {
  return [modes = std::move(modes)](const Domain& domain) {
    const Index N = domain.members.columns();
    const Matrix Z = modulated_anomalies(domain, modes);
    const Matrix Sz = scaled_by_errors(domain, domain.modulated);
    const Matrix S = scaled_anomalies(domain);
    const Matrix d = scaled_innovations(domain);

    const Matrix SzT = transpose(Sz);
    const auto [V, lambda] = symmetric_eigen(SzT * Sz);
    const Matrix VT = transpose(V);
    std::vector<double> a = lambda;
    for (double& value : a) value += 1;
    const Matrix w = V * (diagonal_power(a, -1) * (VT * (SzT * d)));
    const Matrix W = V * (shrinkage_slopes(lambda) * (VT * (SzT * S)));
    return domain.members + Z * (w * ones(1, N) + W);
  };
}

Equations tuned_getkf(VerticalModes modes) {
  return [modes = std::move(modes)](const Domain& domain) {
    const Matrix weights = tuned_weights(scaled_by_errors(domain, domain.modulated),
                                         scaled_anomalies(domain), scaled_innovations(domain));
    return domain.members + modulated_anomalies(domain, modes) * weights;
  };
}

}  // namespace kalmia
