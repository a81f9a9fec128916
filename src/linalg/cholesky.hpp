#pragma once

#include "linalg/matrix.hpp"

namespace kalmia {

/// A = L Lᵀ, for a symmetric positive definite matrix that one rank holds.
class Cholesky {
 public:
  /// Reads the lower triangle. Fails if the matrix is not positive definite to working precision.
  explicit Cholesky(Matrix symmetric);

  /// B ← A⁻¹B, for one vector or for each column.
  void solve(std::span<double> b) const;
  void solve(Matrix& b) const;
  /// B ← L⁻¹B
  void whiten(Matrix& b) const;

 private:
  Matrix lower_;
};

}  // namespace kalmia
