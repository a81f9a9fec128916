#include "linalg/cholesky.hpp"

#include <cblas.h>
#include <lapacke.h>

#include "core/error.hpp"

namespace kalmia {

Cholesky::Cholesky(Matrix symmetric) : lower_(std::move(symmetric)) {
  const auto n = int(lower_.rows());
  if (LAPACKE_dpotrf(LAPACK_COL_MAJOR, 'L', n, lower_.data(), std::max(n, 1)) != 0) {
    fail(
        "a covariance of {} observations is not positive definite to working precision. Are their "
        "errors too small beside the forecast's?",
        n);
  }
}

void Cholesky::solve(std::span<double> b) const {
  const auto n = int(lower_.rows());
  for (const auto op : {CblasNoTrans, CblasTrans}) {
    cblas_dtrsv(CblasColMajor, CblasLower, op, CblasNonUnit, n, lower_.data(), std::max(n, 1),
                b.data(), 1);
  }
}

void Cholesky::solve(Matrix& b) const {
  const auto n = int(lower_.rows());
  LAPACKE_dpotrs_work(LAPACK_COL_MAJOR, 'L', n, int(b.columns()), lower_.data(), std::max(n, 1),
                      b.data(), std::max(n, 1));
}

void Cholesky::whiten(Matrix& b) const {
  const auto n = int(lower_.rows());
  for (Index j = 0; j < b.columns(); ++j) {
    cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, n, lower_.data(),
                std::max(n, 1), b.column(j).data(), 1);
  }
}

}  // namespace kalmia
