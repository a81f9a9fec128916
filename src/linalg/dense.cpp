#include "linalg/dense.hpp"

#include <cblas.h>
#include <dlfcn.h>
#include <lapacke.h>

#include <climits>

#include "core/error.hpp"

extern "C" {
int openblas_get_num_threads();
void openblas_set_num_threads(int);  // NOLINT: declared again where cblas.h is OpenBLAS's own
}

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
  const auto flag = [](Op op) { return op == Op::plain ? CblasNoTrans : CblasTrans; };
  cblas_dgemm(CblasColMajor, flag(op_a), flag(op_b), narrow(rows), narrow(columns), narrow(inner),
              1, a, leading(lda), b, leading(ldb), keep, c, leading(ldc));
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
  check(LAPACKE_dsyev(LAPACK_COL_MAJOR, 'V', 'L', narrow(n), symmetric.data(), leading(n),
                      values.data()),
        "dsyev");
  return values;
}

Svd svd(Matrix a) {
  const Index rank = std::min(a.rows(), a.columns());
  Svd result{Matrix(a.rows(), rank), std::vector<double>(rank), Matrix(rank, a.columns())};
  std::vector<double> unconverged(rank + 1);
  check(LAPACKE_dgesvd(LAPACK_COL_MAJOR, 'S', 'S', narrow(a.rows()), narrow(a.columns()), a.data(),
                       leading(a.rows()), result.values.data(), result.u.data(), leading(a.rows()),
                       result.vt.data(), leading(rank), unconverged.data()),
        "dgesvd");
  return result;
}

Matrix orthogonal_factor(Matrix a) {
  const int rows = narrow(a.rows());
  const int columns = narrow(a.columns());
  std::vector<double> tau(columns);
  check(LAPACKE_dgeqrf(LAPACK_COL_MAJOR, rows, columns, a.data(), leading(rows), tau.data()),
        "dgeqrf");
  std::vector<double> signs(columns);
  for (Index j = 0; j < columns; ++j) signs[j] = a(j, j) < 0 ? -1 : 1;
  check(
      LAPACKE_dorgqr(LAPACK_COL_MAJOR, rows, columns, columns, a.data(), leading(rows), tau.data()),
      "dorgqr");
  for (Index j = 0; j < columns; ++j) {
    for (double& value : a.column(j)) value *= signs[j];
  }
  return a;
}

// Setting the count would start a retired pool again.
SerialBlas::SerialBlas() : threads_(openblas_get_num_threads()) {
  if (threads_ > 1) openblas_set_num_threads(1);
}

SerialBlas::~SerialBlas() {
  if (threads_ > 1) openblas_set_num_threads(threads_);
}

void retire_blas_threads() {
  if (openblas_get_num_threads() == 1) return;
  openblas_set_num_threads(1);
  // OpenBLAS calls this itself before a fork. Builds without a pool may lack it.
  if (void* stop = dlsym(RTLD_DEFAULT, "blas_thread_shutdown_"))
    reinterpret_cast<int (*)()>(stop)();
}

}  // namespace kalmia
