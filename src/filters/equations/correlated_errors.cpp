#include "filters/equations/correlated_errors.hpp"

#include <cmath>
#include <utility>
#include <vector>

#include "core/error.hpp"
#include "linalg/cholesky.hpp"

namespace kalmia {
namespace {

constexpr Index most_correlated = 20000;  // their matrix takes 3.2 GB

Matrix correlation_matrix(const Domain& domain, const std::vector<Index>& chosen,
                          const ErrorCorrelationOf& correlation) {
  const Index p = std::ssize(chosen);
  if (p > most_correlated) {
    reject(
        "one analysis can take {} observations of a type whose errors are correlated, but it has "
        "{}. Choose a local filter with a shorter radius, or psas.",
        most_correlated, p);
  }
  std::vector<Position> positions;
  positions.reserve(p);
  for (const Index j : chosen) positions.push_back(domain.observations[j].position);
  return correlation(positions);
}

}  // namespace

// R = D C D and C = L Lᵀ, with D = diag(error_sd)
// Y ← L⁻¹ D⁻¹ W^(1/2) (Y − y 1ᵀ), which are predictions of y = 0 with errors of 1
Domain decorrelated(Domain domain, const ErrorCorrelations& correlations) {
  for (const auto& [type, correlation] : correlations) {
    std::vector<Index> chosen;
    for (Index j = 0; j < std::ssize(domain.observations); ++j) {
      if (domain.observations[j].type == type) chosen.push_back(j);
    }
    if (chosen.size() < 2) continue;
    const Cholesky L(correlation_matrix(domain, chosen, correlation));
    for (Matrix* whole : {&domain.predictions, &domain.modulated}) {
      Matrix Y(std::ssize(chosen), whole->columns());
      for (Index i = 0; i < Y.rows(); ++i) {
        const Domain::Observation& observation = domain.observations[chosen[i]];
        const double y = whole == &domain.predictions ? observation.value : 0;
        const double scale = std::sqrt(observation.weight) / observation.error_sd;
        for (Index m = 0; m < Y.columns(); ++m) Y(i, m) = scale * ((*whole)(chosen[i], m) - y);
      }
      L.whiten(Y);
      for (Index m = 0; m < Y.columns(); ++m) {
        for (Index i = 0; i < Y.rows(); ++i) (*whole)(chosen[i], m) = Y(i, m);
      }
    }
    for (const Index j : chosen) {
      domain.observations[j].value = 0;
      domain.observations[j].error_sd = domain.observations[j].weight = 1;
    }
  }
  return domain;
}

}  // namespace kalmia
