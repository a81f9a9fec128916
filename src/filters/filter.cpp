#include "filters/filter.hpp"

#include <cmath>

namespace kalmia {

double shrinkage_slope(Scheme scheme, double eigenvalue) {
  const double a = 1 + eigenvalue;
  if (scheme == Scheme::etkf) return -1 / (a + std::sqrt(a));
  return scheme == Scheme::denkf ? -0.5 / a : -1 / a;
}

void drop_rounding_noise(std::span<double> singular_values, Index members) {
  const double noise = singular_values[0] * 1e-15 * std::sqrt(double(members));
  std::ranges::replace_if(
      singular_values, [&](double value) { return value < noise; }, 0.);
  if (std::ssize(singular_values) == members) singular_values.back() = 0;
}

float* find_count(std::span<LocalCounts> wanted, Index row) {
  for (LocalCounts& some : wanted) {
    if (some.rows.contains(row)) return &some.counts[row - some.rows.begin];
  }
  return nullptr;
}

}  // namespace kalmia
