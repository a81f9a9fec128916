#include "filters/equations/signal.hpp"

#include <algorithm>
#include <cmath>

#include "filters/filter.hpp"
#include "linalg/dense.hpp"

namespace kalmia {

// DFS = tr(K H) = Σ λ / (1 + λ), over the eigenvalues λ of SᵀS
// SRF = √(Σ λ / DFS) − 1
Matrix degrees_of_freedom_for_signal(const Domain& domain) {
  const Matrix S = domain.modulated.size() > 0 ? scaled_by_errors(domain, domain.modulated)
                                               : scaled_anomalies(domain);
  std::vector<double> sigma = svd(S).values;
  drop_rounding_noise(sigma, S.columns());
  double dfs = 0;
  double trace = 0;
  for (const double value : sigma) {
    dfs += square(value) / (1 + square(value));
    trace += square(value);
  }
  Matrix result(domain.members.rows(), domain.members.columns());
  std::ranges::fill(result.column(0), dfs);
  std::ranges::fill(result.column(1), dfs > 0 ? std::sqrt(trace / dfs) - 1 : 0);
  return result;
}

}  // namespace kalmia
