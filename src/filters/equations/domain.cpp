#include "filters/equations/domain.hpp"

#include "linalg/algebra.hpp"
#include "linalg/moments.hpp"

namespace kalmia {

Matrix checked_analysis(const Equations& equations, const Domain& domain) {
  Matrix analysed = equations(domain);
  if (analysed.rows() != domain.members.rows() || analysed.columns() != domain.members.columns()) {
    fail(
        "the filter's equations must return {} × {} values, as many as they were given, but "
        "returned {} × {}",
        domain.members.rows(), domain.members.columns(), analysed.rows(), analysed.columns());
  }
  for (const double value : analysed.values()) {
    if (std::isfinite(value)) continue;
    fail(
        "the filter's equations must return finite values, but returned {} in a domain with {} "
        "observations. Check the units of the observations and their errors.",
        value, domain.observations.size());
  }
  return analysed;
}

Matrix repeated_mean(const Matrix& members) {
  Matrix mean(members.rows(), 1);
  row_means(members, {0, members.rows()}, members.columns(), mean.data());
  return mean * ones(1, members.columns());
}

Matrix anomalies_of(const Matrix& members) { return members - repeated_mean(members); }

Matrix scaled_by_errors(const Domain& domain, Matrix matrix) {
  const auto degrees = double(domain.members.columns() - 1);
  for (Index j = 0; j < matrix.rows(); ++j) {
    const Domain::Observation& observation = domain.observations[j];
    const double factor = std::sqrt(observation.weight / degrees) / observation.error_sd;
    for (Index m = 0; m < matrix.columns(); ++m) matrix(j, m) *= factor;
  }
  return matrix;
}

Matrix scaled_anomalies(const Domain& domain) {
  return scaled_by_errors(domain, anomalies_of(domain.predictions));
}

Matrix scaled_innovations(const Domain& domain) {
  const Matrix mean = repeated_mean(domain.predictions);
  Matrix innovations(mean.rows(), 1);
  for (Index j = 0; j < mean.rows(); ++j)
    innovations(j, 0) = domain.observations[j].value - mean(j, 0);
  return scaled_by_errors(domain, std::move(innovations));
}

}  // namespace kalmia
