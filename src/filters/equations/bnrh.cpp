#include "filters/equations/bnrh.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "linalg/moments.hpp"
#include "linalg/normal.hpp"

namespace kalmia {

RankHistogram::RankHistogram(Index members)
    : regions_(double(members + 1)),
      k_(-normal_quantile(1 / regions_)),
      sorted_(members),
      probits_(2 * members + 3, absent) {}

bool RankHistogram::fit(std::span<const double> members, Support support) {
  support_ = support;
  for (std::size_t m = 0; m < sorted_.size(); ++m) {
    if (!std::isfinite(members[m])) return false;
    sorted_[m] = std::clamp(members[m], support.least, support.most);
  }
  std::ranges::sort(sorted_);
  spread_ = std::sqrt(variance_of(sorted_, mean_of(sorted_)));
  if (!(spread_ > 0)) return false;
  tails_ = {Tail{sorted_.front(), -1, support.least, 0}, Tail{sorted_.back(), 1, support.most, 0}};
  for (Tail& tail : tails_) tail.cut_off = unbounded_share(tail.gap());
  return true;
}

double RankHistogram::unbounded_share(double distance) const {
  return regions_ * normal_cdf(-k_ - distance / spread_);
}

double RankHistogram::share_beyond(const Tail& tail, double value) const {
  const double t = tail.outward * (value - tail.outermost);
  if (t >= tail.gap()) return 0.5;  // as one member on the bound, whose probit is finite
  if (tail.is_even()) return 1 - t / tail.gap();
  return (unbounded_share(t) - tail.cut_off) / (1 - tail.cut_off);
}

double RankHistogram::value_with_share(const Tail& tail, double share) const {
  if (tail.is_even()) return tail.bound - tail.outward * tail.gap() * share;
  const double e = tail.cut_off + share * (1 - tail.cut_off);
  const double t = -spread_ * (k_ + normal_quantile(std::max(e / regions_, 1e-300)));
  return t >= tail.gap() ? tail.bound : tail.outermost + tail.outward * std::max(t, 0.);
}

double RankHistogram::rank_of(double value) const {
  value = std::clamp(value, support_.least, support_.most);
  if (value < sorted_.front()) return share_beyond(tails_[0], value);
  if (value > sorted_.back()) return regions_ - share_beyond(tails_[1], value);
  const auto [first, last] = std::equal_range(sorted_.begin(), sorted_.end(), value);
  const auto below = double(first - sorted_.begin());
  const auto equal = double(last - first);
  if (equal == 0) return below + (value - first[-1]) / (first[0] - first[-1]);
  // Members on a bound share their point mass with the tail.
  if (value == support_.least) return equal / 2;
  if (value == support_.most) return regions_ - equal / 2;
  return below + (equal + 1) / 2;
}

double RankHistogram::value_at_rank(double rank) const {
  if (rank < 1) return value_with_share(tails_[0], rank);
  if (rank >= regions_ - 1)
    return rank > regions_ - 1 ? value_with_share(tails_[1], regions_ - rank) : sorted_.back();
  const auto i = std::size_t(rank);
  return sorted_[i - 1] + (rank - double(i)) * (sorted_[i] - sorted_[i - 1]);
}

double RankHistogram::probit_of(double value) const {
  for (const Tail& tail : tails_) {
    const double t = tail.outward * (value - tail.outermost);
    if (t <= 0 || tail.gap() == 0) continue;
    if (tail.gap() == infinity) return tail.outward * (k_ + t / spread_);
    return -tail.outward * normal_quantile(std::max(share_beyond(tail, value) / regions_, 1e-300));
  }
  const double rank = rank_of(value);
  if (2 * rank != std::floor(2 * rank)) return normal_quantile(rank / regions_);
  double& probit = probits_[std::size_t(2 * rank)];
  if (std::isnan(probit)) probit = normal_quantile(rank / regions_);
  return probit;
}

double RankHistogram::value_at_probit(double probit) const {
  if (std::isnan(probit)) return probit;
  if (std::abs(probit) <= k_) return value_at_rank(regions_ * normal_cdf(probit));
  const Tail& tail = tails_[probit > 0 ? 1 : 0];
  if (tail.gap() == infinity)
    return tail.outermost + tail.outward * spread_ * (std::abs(probit) - k_);
  return value_with_share(tail, regions_ * normal_cdf(-std::abs(probit)));
}

// Lᵢ = exp(−(yᵢ − yᵒ)² / 2r) / (Φ((b − yᵢ)/√r) − Φ((a − yᵢ)/√r)), with y sorted
// The posterior masses are L₁, (L₁ + L₂)/2, …, L_N, and each region keeps its shape.
void bounded_rank_histogram_posterior(const RankHistogram& prior, const ScalarProblem& problem,
                                      std::span<double> posterior) {
  const std::vector<double>& y = prior.sorted();
  const std::size_t N = y.size();
  const auto [a, b] = prior.support();
  const double width = std::numbers::sqrt2 * problem.error_sd;
  std::vector<double> L(N);
  for (std::size_t i = 0; i < N; ++i) {
    L[i] = -square((y[i] - problem.value) / width) -
           std::log(std::erf((b - y[i]) / width) + std::erf((y[i] - a) / width));
  }
  const double greatest = std::ranges::max(L);  // taken out, so that not all of them underflow
  for (double& value : L) value = std::exp(value - greatest);

  std::vector<double> mass_below(N + 2);  // each region, and then the total
  for (std::size_t i = 0; i <= N; ++i)
    mass_below[i + 1] = mass_below[i] + (L[i > 0 ? i - 1 : 0] + L[std::min(i, N - 1)]) / 2;
  for (std::size_t m = 0; m < N; ++m) {
    const double wanted = mass_below.back() * prior.rank_of(problem.predicted[m]) / double(N + 1);
    const auto above = std::upper_bound(mass_below.begin() + 1, mass_below.end() - 1, wanted);
    const double rank =
        double(above - mass_below.begin() - 1) + (wanted - above[-1]) / (above[0] - above[-1]);
    posterior[m] = std::isnan(rank) ? rank : prior.value_at_rank(rank);
  }
}

void rectangular_rank_histogram_increments(const ScalarProblem& problem,
                                           std::span<double> increments) {
  RankHistogram prior(std::ssize(increments));
  if (!prior.fit(problem.predicted, {})) return std::fill(increments.begin(), increments.end(), 0);
  bounded_rank_histogram_posterior(prior, problem, increments);
  for (std::size_t m = 0; m < increments.size(); ++m) increments[m] -= problem.predicted[m];
}

void inflate_probits(RankHistogram& scratch, Support support, double factor,
                     std::span<double> members) {
  if (factor == 1 || !scratch.fit(members, support)) return;
  for (double& value : members) value = scratch.probit_of(value);
  const double mean = mean_of(members);
  for (double& value : members) value = scratch.value_at_probit(mean + factor * (value - mean));
}

}  // namespace kalmia
