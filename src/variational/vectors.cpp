#include "variational/vectors.hpp"

#include <cmath>

namespace kalmia {

void add_scaled(std::span<double> y, double factor, const Vector& x) {
  const double* const terms = x.data();
  double* const sums = y.data();
  const Index size = x.size();
#pragma omp simd
  for (Index i = 0; i < size; ++i) sums[i] = terms[i] == 0 ? sums[i] : sums[i] + factor * terms[i];
}

void scale(Matrix& x, double factor) {
  double* const values = x.data();
  const Index size = x.size();
#pragma omp simd
  for (Index i = 0; i < size; ++i) values[i] *= factor;
}

double local_dot(const Vector& a, const Vector& b) {
  const Index size = a.size();
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Index i = 0; i < size; ++i) sum += a.data()[i] * b.data()[i];
  return sum;
}

double dot(const Communicator& comm, const Vector& a, const Vector& b) {
  double sum = local_dot(a, b);
  comm.reduce(std::span(&sum, 1), MPI_SUM);
  return sum;
}

double norm(const Communicator& comm, const Vector& x) { return std::sqrt(dot(comm, x, x)); }

}  // namespace kalmia
