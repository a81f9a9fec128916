#include "filters/equations/rhf.hpp"

#include <numeric>

#include "linalg/normal.hpp"

namespace kalmia {
namespace {

/// The prior beyond an outermost member, times the likelihood: a piece of a normal density.
struct Tail {
  Tail(const ScalarProblem& problem, double outermost, double side) : outward(side) {
    const double total = problem.variance + square(problem.error_sd);
    const double centre = outermost + outward * std::sqrt(problem.variance) *
                                          normal_quantile(1 / double(problem.predicted.size() + 1));
    mean = centre + problem.gain() * (problem.value - centre);
    sd = problem.error_sd * std::sqrt(problem.gain());
    log_height = std::log(problem.error_sd / std::sqrt(total)) -
                 square(problem.value - centre) / (2 * total);
    share = normal_cdf(outward * (mean - outermost) / sd);
  }

  /// The point beyond which this fraction of the tail's mass lies.
  double point(double fraction) const {
    return mean - outward * sd * normal_quantile(std::clamp(fraction * share, 1e-300, 1 - 1e-16));
  }

  double outward, mean, sd, log_height, share;
};

}  // namespace

void rank_histogram_increments(const ScalarProblem& problem, std::span<double> increments) {
  const Index n = std::ssize(increments);
  std::vector<Index> order(n);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index m) { return problem.predicted[m]; });
  const auto y = [&](Index rank) { return problem.predicted[order[rank]]; };
  const Tail below(problem, y(0), -1);
  const Tail above(problem, y(n - 1), 1);

  // Relative to the greatest, so that a distant observation does not underflow them all.
  std::vector<double> likelihood(n);
  for (Index rank = 0; rank < n; ++rank)
    likelihood[rank] = -square((y(rank) - problem.value) / problem.error_sd) / 2;
  const double peak = std::max({std::ranges::max(likelihood), below.log_height, above.log_height});
  for (double& value : likelihood) value = std::exp(value - peak);
  std::vector<double> mass(n + 1);
  mass[0] = std::exp(below.log_height - peak) * below.share;
  mass[n] = std::exp(above.log_height - peak) * above.share;
  for (Index rank = 1; rank < n; ++rank)
    mass[rank] = (likelihood[rank - 1] + likelihood[rank]) / 2 / double(n + 1);
  const double total = std::accumulate(mass.begin(), mass.end(), 0.);
  // A sharp likelihood between two members leaves no mass anywhere.
  if (!(total > 1e-200)) return adjustment_increments(problem, increments);

  double passed = 0;
  for (Index rank = 0, region = 0; rank < n; ++rank) {
    const double wanted = total * double(rank + 1) / double(n + 1);
    while (region < n && passed + mass[region] < wanted) passed += mass[region++];
    const double fraction = (wanted - passed) / mass[region];
    double posterior = region == 0 ? below.point(fraction) : above.point(1 - fraction);
    if (region > 0 && region < n) {
      const double left = likelihood[region - 1] / (likelihood[region - 1] + likelihood[region]);
      const double way = fraction / (left + std::sqrt(square(left) + (1 - 2 * left) * fraction));
      posterior = y(region - 1) + way * (y(region) - y(region - 1));
    }
    increments[order[rank]] = posterior - y(rank);
  }
}

}  // namespace kalmia
