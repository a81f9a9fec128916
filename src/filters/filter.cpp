#include "filters/filter.hpp"

#include "linalg/moments.hpp"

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

double* find_count(std::span<LocalCounts> wanted, Index row) {
  for (LocalCounts& some : wanted) {
    if (some.rows.contains(row)) return &some.counts[row - some.rows.begin];
  }
  return nullptr;
}

void draw_perturbations(const RandomStream& random, Index number, std::span<double> noise) {
  const Index members = std::ssize(noise);
  for (Index member = 0; member < members; ++member) noise[member] = random.normal(member, number);
  const double mean = mean_of(noise);
  const double scale = std::sqrt(double(members) / double(members - 1));
  for (double& value : noise) value = (value - mean) * scale;
}

}  // namespace kalmia
