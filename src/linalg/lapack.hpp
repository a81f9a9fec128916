#pragma once
// The routines of BLAS and LAPACKE that Kalmia calls. They are declared here because each vendor
// has headers of its own, or none. Integers have 32 bits.

#include <cstddef>

extern "C" {

// Fortran passes the length of each character after the other arguments.
void dgemm_(const char* op_a, const char* op_b, const int* m, const int* n, const int* k,
            const double* alpha, const double* a, const int* lda, const double* b, const int* ldb,
            const double* beta, double* c, const int* ldc, std::size_t, std::size_t);
void dtrsv_(const char* triangle, const char* op, const char* diagonal, const int* n,
            const double* a, const int* lda, double* x, const int* step, std::size_t, std::size_t,
            std::size_t);

// Where the library has no LAPACKE, lapacke_substitute.cpp defines these.
int LAPACKE_dsyev(int order, char job, char triangle, int n, double* a, int lda, double* values);
int LAPACKE_dgesvd(int order, char job_u, char job_vt, int m, int n, double* a, int lda,
                   double* values, double* u, int ldu, double* vt, int ldvt, double* unconverged);
int LAPACKE_dgeqrf(int order, int m, int n, double* a, int lda, double* tau);
int LAPACKE_dorgqr(int order, int m, int n, int k, double* a, int lda, const double* tau);
int LAPACKE_dpotrf(int order, char triangle, int n, double* a, int lda);
int LAPACKE_dpotrs_work(int order, char triangle, int n, int columns, const double* a, int lda,
                        double* b, int ldb);

}  // extern "C"

namespace kalmia {

inline constexpr int column_major = 102;

}  // namespace kalmia
