#include "linalg/dense.hpp"

#include <array>
#include <climits>

#include "core/error.hpp"
#include "linalg/lapack.hpp"

namespace kalmia {
namespace {

int narrow(Index count) {
  if (count > INT_MAX) fail("a dimension of {} is too large for BLAS. Use more ranks.", count);
  return static_cast<int>(count);
}

int leading(Index rows) { return narrow(std::max<Index>(1, rows)); }

void check(int info, const char* routine) {
  if (info != 0) fail("LAPACK's {} failed with code {}: is some value not finite?", routine, info);
}

}  // namespace

void gemm(Op op_a, Op op_b, Index rows, Index columns, Index inner, const double* a, Index lda,
          const double* b, Index ldb, double keep, double* c, Index ldc) {
  const auto flag = [](Op op) { return op == Op::plain ? "N" : "T"; };
  const std::array sizes{narrow(rows), narrow(columns), narrow(inner),
                         leading(lda), leading(ldb),    leading(ldc)};
  const auto& [m, n, k, step_a, step_b, step_c] = sizes;
  const double one = 1;
  dgemm_(flag(op_a), flag(op_b), &m, &n, &k, &one, a, &step_a, b, &step_b, &keep, c, &step_c, 1, 1);
}

Matrix product(const Matrix& a, Op op_a, const Matrix& b, Op op_b) {
  Matrix c(op_a == Op::plain ? a.rows() : a.columns(), op_b == Op::plain ? b.columns() : b.rows());
  gemm(op_a, op_b, c.rows(), c.columns(), op_a == Op::plain ? a.columns() : a.rows(), a.data(),
       a.rows(), b.data(), b.rows(), 0, c.data(), c.rows());
  return c;
}

std::vector<double> eigendecompose(Matrix& symmetric) {
  const Index n = symmetric.rows();
  std::vector<double> values(n);
  check(
      LAPACKE_dsyev(column_major, 'V', 'L', narrow(n), symmetric.data(), leading(n), values.data()),
      "dsyev");
  return values;
}

Svd svd(Matrix a) {
  const Index rank = std::min(a.rows(), a.columns());
  Svd result{Matrix(a.rows(), rank), std::vector<double>(rank), Matrix(rank, a.columns())};
  std::vector<double> unconverged(rank + 1);
  check(LAPACKE_dgesvd(column_major, 'S', 'S', narrow(a.rows()), narrow(a.columns()), a.data(),
                       leading(a.rows()), result.values.data(), result.u.data(), leading(a.rows()),
                       result.vt.data(), leading(rank), unconverged.data()),
        "dgesvd");
  return result;
}

Matrix triangular_factor(Matrix a) {
  const int rows = narrow(a.rows());
  const int columns = narrow(a.columns());
  std::vector<double> tau(columns);
  check(LAPACKE_dgeqrf(column_major, rows, columns, a.data(), leading(rows), tau.data()), "dgeqrf");
  Matrix r(columns, columns);
  for (Index j = 0; j < columns; ++j) std::copy_n(a.column(j).begin(), j + 1, r.column(j).begin());
  return r;
}

Matrix orthogonal_factor(Matrix a) {
  const int rows = narrow(a.rows());
  const int columns = narrow(a.columns());
  std::vector<double> tau(columns);
  check(LAPACKE_dgeqrf(column_major, rows, columns, a.data(), leading(rows), tau.data()), "dgeqrf");
  std::vector<double> signs(columns);
  for (Index j = 0; j < columns; ++j) signs[j] = a(j, j) < 0 ? -1 : 1;
  check(LAPACKE_dorgqr(column_major, rows, columns, columns, a.data(), leading(rows), tau.data()),
        "dorgqr");
  for (Index j = 0; j < columns; ++j) {
    for (double& value : a.column(j)) value *= signs[j];
  }
  return a;
}

}  // namespace kalmia
