#include "filters/equations/sampling_error.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace kalmia {
namespace {

// With n = N − 1, the density of the sample correlation r and of τ = ln(s₂/s₁) is Wishart's:
//   p(r, τ | ρ) ∝ (1 − ρ²)^(n/2) (cosh τ − ρ r)^(−n) × a function of r
// The true correlation ρ = tanh ζ and cosh τ − ρ r = (1 − ρ r) cosh² ω make it smooth for any r.
// With b = ρ e^τ and Q = mean(b)² / (var(b) (1 + 1/N)), alpha = Q / (1 + Q).
SamplingErrorTable::Row sampling_error_row(double r, Index members) {
  constexpr int steps = 32;
  const auto n = double(members - 1);
  const double step = 9 / std::sqrt(n) / steps;
  std::array<double, steps> sinh_squared{};
  std::array<double, steps> omega_weight{};
  for (int j = 0; j < steps; ++j) {
    sinh_squared[j] = square(std::sinh((j + 0.5) * step));
    omega_weight[j] = std::pow(1 + sinh_squared[j], 0.5 - n);
  }
  double total = 0;
  double rho_sum = 0;
  double b_sum = 0;
  double b_squares = 0;
  for (int i = -steps; i <= steps; ++i) {
    const double rho = std::tanh(std::atanh(r) + i * step);
    const double rho_weight = std::exp((n / 2 + 1) * std::log((1 - rho * rho) / (1 - r * r)) +
                                       (0.5 - n) * std::log((1 - rho * r) / (1 - r * r)));
    for (int j = 0; j < steps; ++j) {
      const double cosh_tau = 1 + (1 - rho * r) * sinh_squared[j];
      const double weight = rho_weight * omega_weight[j] / std::sqrt(1 + cosh_tau);
      total += weight;
      rho_sum += weight * rho;
      b_sum += weight * rho * cosh_tau;
      b_squares += weight * rho * rho * (2 * square(cosh_tau) - 1);
    }
  }
  const double mean_squared = square(b_sum / total);
  const double variance = std::max(0., b_squares / total - mean_squared);
  return {r, rho_sum / total, mean_squared / (mean_squared + variance * (1 + 1 / double(members)))};
}

}  // namespace

SamplingErrorTable::SamplingErrorTable(std::vector<Row> rows) : rows_(std::move(rows)) {
  rows_.insert(rows_.begin(), {-1, -1, 1});
  rows_.push_back({1, 1, 1});
}

double SamplingErrorTable::factor(double sample_correlation) const {
  if (!(std::abs(sample_correlation) > 0.001)) return 0;
  const auto above = std::ranges::upper_bound(rows_.begin() + 1, rows_.end() - 1,
                                              sample_correlation, {}, &Row::sample_correlation);
  const Row& below = above[-1];
  const double way = (sample_correlation - below.sample_correlation) /
                     (above->sample_correlation - below.sample_correlation);
  const double true_correlation = std::lerp(below.true_correlation, above->true_correlation, way);
  return std::lerp(below.alpha, above->alpha, way) *
         std::clamp(true_correlation / sample_correlation, 0., 1.);
}

std::vector<SamplingErrorTable::Row> sampling_error_rows(Index members) {
  constexpr int half = 100;
  std::vector<SamplingErrorTable::Row> rows(std::size_t{2} * half);
  for (int i = 0; i < half; ++i) {
    const SamplingErrorTable::Row row = sampling_error_row((i + 0.5) / half, members);
    rows[half + i] = row;
    rows[half - 1 - i] = {-row.sample_correlation, -row.true_correlation, row.alpha};
  }
  return rows;
}

}  // namespace kalmia
