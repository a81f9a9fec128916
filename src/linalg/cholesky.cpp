#include "linalg/cholesky.hpp"

#include "core/error.hpp"
#include "linalg/lapack.hpp"

namespace kalmia {

Cholesky::Cholesky(Matrix symmetric) : lower_(std::move(symmetric)) {
  const auto n = int(lower_.rows());
  if (LAPACKE_dpotrf(column_major, 'L', n, lower_.data(), std::max(n, 1)) != 0) {
    fail(
        "a covariance of {} observations is not positive definite to working precision. Are their "
        "errors too small beside the forecast's?",
        n);
  }
}

void Cholesky::solve(std::span<double> b) const {
  const auto n = int(lower_.rows());
  const int leading_rows = std::max(n, 1);
  const int step = 1;
  for (const char* op : {"N", "T"})
    dtrsv_("L", op, "N", &n, lower_.data(), &leading_rows, b.data(), &step, 1, 1, 1);
}

void Cholesky::solve(Matrix& b) const {
  const auto n = int(lower_.rows());
  LAPACKE_dpotrs_work(column_major, 'L', n, int(b.columns()), lower_.data(), std::max(n, 1),
                      b.data(), std::max(n, 1));
}

void Cholesky::whiten(Matrix& b) const {
  const auto n = int(lower_.rows());
  const int leading_rows = std::max(n, 1);
  const int step = 1;
  for (Index j = 0; j < b.columns(); ++j)
    dtrsv_("L", "N", "N", &n, lower_.data(), &leading_rows, b.column(j).data(), &step, 1, 1, 1);
}

}  // namespace kalmia
