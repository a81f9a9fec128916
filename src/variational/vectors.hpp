#pragma once
// Notation in this folder. B is the background covariance, H the observation operator, R the
// covariance of the observations' errors, and d the innovations.

#include <functional>

#include "linalg/matrix.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// One column, of which each rank holds some rows: of the state, or of the observations.
using Vector = Matrix;

/// A matrix known only by its products. Collective.
using LinearMap = std::function<Vector(const Vector&)>;

inline Vector zeros_like(const Vector& x) { return {x.rows(), 1}; }

/// y += factor × x. Where x is zero, y keeps every bit.
void add_scaled(std::span<double> y, double factor, const Vector& x);
inline void add_scaled(Vector& y, double factor, const Vector& x) {
  add_scaled(y.values(), factor, x);
}
void scale(Matrix& x, double factor);

/// Over this rank's rows.
double local_dot(const Vector& a, const Vector& b);
/// Over all ranks.
double dot(const Communicator& comm, const Vector& a, const Vector& b);
double norm(const Communicator& comm, const Vector& x);

/// Called after each iteration of a solver, with the cost and the norm of its gradient.
using IterationReport = std::function<void(double cost, double gradient_norm)>;

}  // namespace kalmia
