#pragma once
// Thin wrappers of BLAS and LAPACKE, for matrices that one rank holds.

#include <vector>

#include "linalg/matrix.hpp"

namespace kalmia {

enum class Op { plain, transposed };

Matrix product(const Matrix& a, Op op_a, const Matrix& b, Op op_b);
inline Matrix product(const Matrix& a, const Matrix& b) {
  return product(a, Op::plain, b, Op::plain);
}

/// C = op(A) op(B) + keep × C, on column-major blocks with the given leading dimensions.
void gemm(Op op_a, Op op_b, Index rows, Index columns, Index inner, const double* a, Index lda,
          const double* b, Index ldb, double keep, double* c, Index ldc);

/// Replaces a symmetric matrix by its eigenvectors, and returns the eigenvalues, ascending.
std::vector<double> eigendecompose(Matrix& symmetric);

/// The thin singular value decomposition A = U diag(values) Vᵀ.
struct Svd {
  Matrix u;
  std::vector<double> values;
  Matrix vt;
};
Svd svd(Matrix a);

/// The Q of A = QR, with R's diagonal positive.
Matrix orthogonal_factor(Matrix a);

/// The R of A = QR, for an A with at least as many rows as columns.
Matrix triangular_factor(Matrix a);

/// Keeps OpenBLAS to one thread while it lives: its own pool would fight OpenMP's, and its
/// rounding would depend on the thread count.
class SerialBlas {
 public:
  SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;
  ~SerialBlas();

 private:
  int threads_;
  int openmp_threads_;
};

/// Ends OpenBLAS's threads for good, so it is for a process that is ours alone. They spin for a
/// tenth of a second after they start, and meanwhile the system may put two of ours on one core.
void retire_blas_threads();
/// omp_get_max_threads(), as it was before that.
int openmp_threads();

}  // namespace kalmia
