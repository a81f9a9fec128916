#include "variational/lanczos.hpp"

#include <cmath>

#include "linalg/dense.hpp"

namespace kalmia {
namespace {

/// aᵀB u for each u.
std::vector<double> project(const Communicator& comm, std::span<const Control> basis,
                            const Vector& a) {
  std::vector<double> products(basis.size());
  for (std::size_t i = 0; i < basis.size(); ++i) products[i] = local_dot(basis[i].Bv, a);
  if (!basis.empty()) comm.reduce(products, MPI_SUM);
  return products;
}

Control combination(const std::vector<Control>& basis, std::span<const double> weights) {
  Control sum{zeros_like(basis[0].v), zeros_like(basis[0].v)};
  for (std::size_t i = 0; i < weights.size(); ++i) sum.add_scaled(weights[i], basis[i]);
  return sum;
}

/// S = I + Σ (θ^(−1/2) − 1) u uᵀB. In S (I + GᵀG B) S, those eigenvalues have become 1.
class SpectralPreconditioner {
 public:
  SpectralPreconditioner(const Communicator& comm, const RitzPairs& ritz)
      : comm_(comm), values_(ritz.values), vectors_(ritz.vectors.data(), ritz.accurate) {}

  /// If `a` lacks its product with B, so does the result.
  Control operator()(Control a) const {
    const std::vector<double> along = project(comm_, vectors_, a.v);
    for (std::size_t i = 0; i < along.size(); ++i) {
      const double change = (1 / std::sqrt(values_[i]) - 1) * along[i];
      add_scaled(a.v, change, vectors_[i].v);
      if (a.Bv.size() > 0) add_scaled(a.Bv, change, vectors_[i].Bv);
    }
    return a;
  }

  /// The norm of S⁻¹a, given that of a.
  double norm_undone(const Vector& a, double norm) const {
    const std::vector<double> along = project(comm_, vectors_, a);
    double squared = square(norm);
    for (std::size_t i = 0; i < along.size(); ++i) squared += (values_[i] - 1) * square(along[i]);
    return std::sqrt(squared);
  }

 private:
  const Communicator& comm_;
  std::span<const double> values_;
  std::span<const Control> vectors_;
};

/// Lanczos's matrix T, with T y = β₀e₁ eliminated as it grows.
struct Recurrence {
  std::vector<double> diagonal;
  std::vector<double> below;  // the last is the norm of what the basis leaves out
  std::vector<double> pivots;
  std::vector<double> sides;

  void add(double alpha, double beta, double first_side) {
    const double multiplier = pivots.empty() ? 0 : below.back() / pivots.back();
    sides.push_back(pivots.empty() ? first_side : -multiplier * sides.back());
    pivots.push_back(pivots.empty() ? alpha : alpha - multiplier * below.back());
    diagonal.push_back(alpha);
    below.push_back(beta);
  }

  std::vector<double> solution() const {
    std::vector<double> y(pivots.size());
    double later = 0;
    for (Index k = std::ssize(y) - 1; k >= 0; --k)
      later = y[k] = (sides[k] - below[k] * later) / pivots[k];
    return y;
  }
};

RitzPairs ritz_pairs(const Recurrence& t, const std::vector<Control>& basis, Index wanted) {
  const Index size = std::ssize(t.diagonal);
  Matrix vectors(size, size);
  for (Index k = 0; k < size; ++k) {
    vectors(k, k) = t.diagonal[k];
    if (k > 0) vectors(k, k - 1) = vectors(k - 1, k) = t.below[k - 1];
  }
  const SerialBlas serial;  // so that every rank gets the same bits
  const std::vector<double> values = eigendecompose(vectors);
  RitzPairs ritz;
  for (Index k = size - 1; k >= std::max<Index>(0, size - wanted) && values[k] > 1; --k) {
    // After preconditioning, this is how strongly the vector still couples to the rest.
    const double error = std::abs(t.below.back() * vectors(size - 1, k)) / std::sqrt(values[k]);
    if (ritz.accurate == std::ssize(ritz.values) && error < 0.3) ++ritz.accurate;
    ritz.values.push_back(values[k]);
    ritz.vectors.push_back(combination(basis, vectors.column(k)));
  }
  return ritz;
}

}  // namespace

void Control::add_scaled(double factor, const Control& other) {
  kalmia::add_scaled(v, factor, other.v);
  kalmia::add_scaled(Bv, factor, other.Bv);
}

double Control::norm(const Communicator& comm) const {
  return std::sqrt(std::abs(dot(comm, v, Bv)));  // rounding can make a zero negative
}

Vector RitzPairs::variance_reduction(Index rows) const {
  Vector reduction(rows, 1);
  for (std::size_t k = 0; k < values.size(); ++k) {
    for (Index i = 0; i < rows; ++i)
      reduction(i, 0) += (1 - 1 / values[k]) * square(vectors[k].Bv(i, 0));
  }
  return reduction;
}

Control InnerLoop::minimise(double cost, Control descent, double target, RitzPairs& ritz,
                            const IterationReport& progress) const {
  const SpectralPreconditioner precondition(comm, ritz);
  std::vector<Control> basis;
  Recurrence t;
  Control next = precondition(std::move(descent));
  const double first_norm = next.norm(comm);
  double length = first_norm;
  for (double gradient = infinity; gradient > target && std::ssize(basis) < iterations;) {
    scale(next.v, 1 / length);
    scale(next.Bv, 1 / length);
    basis.push_back(next);

    Control image = precondition(next);
    add_scaled(image.v, 1, curvature(image.Bv));
    next = precondition({std::move(image.v), {}});
    double alpha = 0;
    for (int pass = 0; pass < 2; ++pass) {  // Gram-Schmidt twice is orthogonal to rounding
      const std::vector<double> along = project(comm, basis, next.v);
      for (std::size_t i = 0; i < basis.size(); ++i) add_scaled(next.v, -along[i], basis[i].v);
      alpha += along.back();
    }
    next.Bv = covariance(next.v);
    length = next.norm(comm);

    t.add(alpha, length, first_norm);
    const double last_weight = t.sides.back() / t.pivots.back();
    cost -= t.sides.back() * last_weight / 2;
    gradient = std::abs(last_weight) * precondition.norm_undone(next.v, length);
    if (!std::isfinite(gradient))
      fail("the gradient of the cost overflowed. Are the observations' errors far too small?");
    progress(cost, gradient);
  }
  Control step = precondition(combination(basis, t.solution()));
  if (ritz.values.empty() && ritz_vectors > 0) ritz = ritz_pairs(t, basis, ritz_vectors);
  return step;
}

}  // namespace kalmia
