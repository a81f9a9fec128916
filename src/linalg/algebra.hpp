#pragma once
// Matrix expressions that read like a paper's. Each makes a new matrix, so they are for clarity and
// not for speed. A vector is a matrix of one column.

#include <cmath>

#include "core/error.hpp"
#include "linalg/dense.hpp"

namespace kalmia {

inline void require_fit(bool fits, const Matrix& a, char operation, const Matrix& b) {
  if (fits) return;
  fail("the shapes do not fit in ({} × {}) {} ({} × {})", a.rows(), a.columns(), operation,
       b.rows(), b.columns());
}

inline Matrix operator*(const Matrix& a, const Matrix& b) {
  require_fit(a.columns() == b.rows(), a, '*', b);
  return product(a, b);
}

inline Matrix operator*(double factor, Matrix a) {
  for (double& value : a.values()) value *= factor;
  return a;
}

inline Matrix operator+(Matrix a, const Matrix& b) {
  require_fit(a.rows() == b.rows() && a.columns() == b.columns(), a, '+', b);
  for (Index i = 0; i < a.size(); ++i) a.data()[i] += b.data()[i];
  return a;
}

inline Matrix operator-(Matrix a, const Matrix& b) {
  require_fit(a.rows() == b.rows() && a.columns() == b.columns(), a, '-', b);
  for (Index i = 0; i < a.size(); ++i) a.data()[i] -= b.data()[i];
  return a;
}

inline Matrix transpose(const Matrix& a) {
  Matrix result(a.columns(), a.rows());
  for (Index j = 0; j < a.columns(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) result(j, i) = a(i, j);
  }
  return result;
}

inline Matrix ones(Index rows, Index columns) {
  Matrix result(rows, columns);
  std::ranges::fill(result.values(), 1.);
  return result;
}

inline Matrix diagonal(std::span<const double> values) {
  Matrix result(std::ssize(values), std::ssize(values));
  for (Index i = 0; i < result.rows(); ++i) result(i, i) = values[i];
  return result;
}

inline Matrix identity(Index size) { return diagonal(std::vector(size, 1.)); }

/// diag(values)^exponent
inline Matrix diagonal_power(std::vector<double> values, double exponent) {
  for (double& value : values) value = std::pow(value, exponent);
  return diagonal(values);
}

/// A = V diag(values) Vᵀ, with the values ascending.
struct SymmetricEigen {
  Matrix vectors;
  std::vector<double> values;
};

inline SymmetricEigen symmetric_eigen(Matrix a) {
  std::vector<double> values = eigendecompose(a);
  return {std::move(a), std::move(values)};
}

/// Of a symmetric positive definite matrix.
inline Matrix symmetric_inverse(Matrix a) {
  const auto [vectors, values] = symmetric_eigen(std::move(a));
  return vectors * diagonal_power(values, -1) * transpose(vectors);
}

}  // namespace kalmia
