#include "filters/equations/eakf.hpp"

#include "linalg/algebra.hpp"
#include "linalg/moments.hpp"

namespace kalmia {

// Δy = K (y − ȳ) + (1/√a − 1) Y, with a = 1 + variance / error_sd²
void adjustment_increments(const ScalarProblem& problem, std::span<double> increments) {
  const double shift = problem.gain() * (problem.value - problem.mean);
  const double ratio = problem.variance / square(problem.error_sd);
  const double a = 1 + ratio;
  const double shrinkage = ratio * (-1 / (a + std::sqrt(a)));  // 1/√a − 1, without cancellation
  for (std::size_t m = 0; m < increments.size(); ++m)
    increments[m] = shift + shrinkage * (problem.predicted[m] - problem.mean);
}

// For each observation in turn, every row x gains taper × cov(x, y) / var(y) × Δy.
Matrix serial_filter(const Domain& domain, const ScalarUpdate& update, const Matrix& row_tapers,
                     const Matrix& observation_tapers) {
  const Index N = domain.members.columns();
  Matrix members = domain.members;
  Matrix predictions = domain.predictions;
  for (Index j = 0; j < predictions.rows(); ++j) {
    const Domain::Observation& observation = domain.observations[j];
    Matrix y(1, N);
    for (Index m = 0; m < N; ++m) y(0, m) = predictions(j, m);
    const double mean = mean_of(y.values());
    const double variance = variance_of(y.values(), mean);
    if (variance == 0) continue;

    Matrix increments(1, N);
    update({y.values(), mean, variance, observation.value, observation.error_sd, domain.random,
            observation.number},
           increments.values());
    const auto regressed = [&](const Matrix& rows, const Matrix& tapers) {
      Matrix slopes =
          1 / (variance * double(N - 1)) * anomalies_of(rows) * transpose(anomalies_of(y));
      for (Index i = 0; i < slopes.rows(); ++i) slopes(i, 0) *= tapers(i, j) * observation.weight;
      return rows + slopes * increments;
    };
    members = regressed(members, row_tapers);
    predictions = regressed(predictions, observation_tapers);
  }
  return members;
}

}  // namespace kalmia
