#include "filters/filter.hpp"

#include "linalg/moments.hpp"

namespace kalmia {

double shrinkage_slope(Scheme scheme, double eigenvalue) {
  const double a = 1 + eigenvalue;
  if (scheme == Scheme::square_root) return -1 / (a + std::sqrt(a));
  return scheme == Scheme::half_gain ? -0.5 / a : -1 / a;
}

void draw_perturbations(const RandomStream& random, Index number, std::span<double> noise) {
  const Index members = std::ssize(noise);
  for (Index member = 0; member < members; ++member) noise[member] = random.normal(member, number);
  const double mean = mean_of(noise);
  const double scale = std::sqrt(double(members) / double(members - 1));
  for (double& value : noise) value = (value - mean) * scale;
}

}  // namespace kalmia
