#pragma once
// The standard normal distribution.

#include <cmath>
#include <numbers>

namespace kalmia {

inline double normal_cdf(double x) { return std::erfc(-x / std::numbers::sqrt2) / 2; }

/// For 0 < p < 1. Newton's method on the logarithm of the distribution function, which is concave.
inline double normal_quantile(double p) {
  if (p > 0.5) return -normal_quantile(1 - p);
  double x = -std::sqrt(-2 * std::log(2 * p));
  for (int step = 0; step < 8; ++step) {
    const double density = std::exp(-x * x / 2) / std::sqrt(2 * std::numbers::pi);
    x -= std::log(normal_cdf(x) / p) * normal_cdf(x) / density;
  }
  return x;
}

}  // namespace kalmia
