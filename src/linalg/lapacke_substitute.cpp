// LAPACKE's calls over plain LAPACK, for a library such as Cray's LibSci that has only the latter.

#ifdef KALMIA_LACKS_LAPACKE

#include <algorithm>
#include <cmath>
#include <vector>

#include "linalg/lapack.hpp"

extern "C" {
void dsyev_(const char*, const char*, const int*, double*, const int*, double*, double*, const int*,
            int*, std::size_t, std::size_t);
void dgesvd_(const char*, const char*, const int*, const int*, double*, const int*, double*,
             double*, const int*, double*, const int*, double*, const int*, int*, std::size_t,
             std::size_t);
void dgeqrf_(const int*, const int*, double*, const int*, double*, double*, const int*, int*);
void dorgqr_(const int*, const int*, const int*, double*, const int*, const double*, double*,
             const int*, int*);
void dpotrf_(const char*, const int*, double*, const int*, int*, std::size_t);
void dpotrs_(const char*, const int*, const int*, const double*, const int*, double*, const int*,
             int*, std::size_t);
}

namespace {

/// Calls routine(work, size, info) twice: first to ask for the size of its work space.
template <class Routine>
int with_work_space(const Routine& routine) {
  double best = 0;
  int size = -1;
  int info = 0;
  routine(&best, &size, &info);
  size = std::max(1, int(best));
  std::vector<double> work(size);
  if (info == 0) routine(work.data(), &size, &info);
  return info;
}

/// LAPACK may stop the program over a NaN, so LAPACKE looks first. Every caller here passes 'L'.
bool has_nan(int m, int n, const double* a, int lda, bool is_lower) {
  for (int j = 0; j < n; ++j) {
    const double* column = a + std::ptrdiff_t{j} * lda;
    if (std::any_of(column + (is_lower ? j : 0), column + m,
                    [](double value) { return std::isnan(value); }))
      return true;
  }
  return false;
}

}  // namespace

int LAPACKE_dsyev(int /*order*/, char job, char triangle, int n, double* a, int lda,
                  double* values) {
  if (has_nan(n, n, a, lda, true)) return -5;
  return with_work_space(
      [&](auto... rest) { dsyev_(&job, &triangle, &n, a, &lda, values, rest..., 1, 1); });
}

int LAPACKE_dgesvd(int /*order*/, char job_u, char job_vt, int m, int n, double* a, int lda,
                   double* values, double* u, int ldu, double* vt, int ldvt,
                   double* /*unconverged*/) {
  if (has_nan(m, n, a, lda, false)) return -6;
  return with_work_space([&](auto... rest) {
    dgesvd_(&job_u, &job_vt, &m, &n, a, &lda, values, u, &ldu, vt, &ldvt, rest..., 1, 1);
  });
}

int LAPACKE_dgeqrf(int /*order*/, int m, int n, double* a, int lda, double* tau) {
  return with_work_space([&](auto... rest) { dgeqrf_(&m, &n, a, &lda, tau, rest...); });
}

int LAPACKE_dorgqr(int /*order*/, int m, int n, int k, double* a, int lda, const double* tau) {
  return with_work_space([&](auto... rest) { dorgqr_(&m, &n, &k, a, &lda, tau, rest...); });
}

int LAPACKE_dpotrf(int /*order*/, char triangle, int n, double* a, int lda) {
  if (has_nan(n, n, a, lda, true)) return -4;
  int info = 0;
  dpotrf_(&triangle, &n, a, &lda, &info, 1);
  return info;
}

int LAPACKE_dpotrs_work(int /*order*/, char triangle, int n, int columns, const double* a, int lda,
                        double* b, int ldb) {
  int info = 0;
  dpotrs_(&triangle, &n, &columns, a, &lda, b, &ldb, &info, 1);
  return info;
}

#endif
