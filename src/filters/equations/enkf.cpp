#include "filters/equations/enkf.hpp"

#include "linalg/algebra.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

/// The noise that each member adds to each observation, p × N.
Matrix observation_noise(const Domain& domain) {
  Matrix noise(domain.members.columns(), std::ssize(domain.observations));
  for (Index j = 0; j < noise.columns(); ++j) {
    draw_perturbations(domain.random, domain.observations[j].number, noise.column(j));
    for (double& value : noise.column(j)) value *= domain.observations[j].error_sd;
  }
  return transpose(noise);
}

}  // namespace

// E  = R^(−1/2) noise / √(N−1)
// D  = d 1ᵀ + E − S, the innovation of each member
// A  = I + SᵀS
// Xᵃ = x̄ + X + X A⁻¹ Sᵀ D
Matrix enkf(const Domain& domain) {
  const Index N = domain.members.columns();
  const Matrix X = anomalies_of(domain.members);
  const Matrix S = scaled_anomalies(domain);
  const Matrix d = scaled_innovations(domain);

  const Matrix E = scaled_by_errors(domain, observation_noise(domain));
  const Matrix D = d * ones(1, N) + E - S;
  const Matrix A = identity(N) + transpose(S) * S;
  return domain.members + X * (symmetric_inverse(A) * (transpose(S) * D));
}

void perturbed_increments(const ScalarProblem& problem, std::span<double> increments) {
  draw_perturbations(problem.random, problem.number, increments);
  for (std::size_t m = 0; m < increments.size(); ++m) {
    increments[m] =
        problem.gain() * (problem.value + problem.error_sd * increments[m] - problem.predicted[m]);
  }
}

void draw_perturbations(const RandomStream& random, Index number, std::span<double> noise) {
  const Index members = std::ssize(noise);
  for (Index member = 0; member < members; ++member) noise[member] = random.normal(member, number);
  const double mean = mean_of(noise);
  const double scale = std::sqrt(double(members) / double(members - 1));
  for (double& value : noise) value = (value - mean) * scale;
}

}  // namespace kalmia
