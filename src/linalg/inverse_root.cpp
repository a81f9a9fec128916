#include "linalg/inverse_root.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <mutex>
#include <numbers>

namespace kalmia {
namespace {

using Wide = long double;
constexpr Wide pi = std::numbers::pi_v<Wide>;

/// Jacobi's elliptic functions of parameter 1 − complement², by the arithmetic-geometric mean.
class Elliptic {
 public:
  explicit Elliptic(Wide complement) {
    Wide geometric = complement;
    for (int i = 1; i <= steps; ++i) {
      arithmetic_[i] = (arithmetic_[i - 1] + geometric) / 2;
      half_gap_[i] = (arithmetic_[i - 1] - geometric) / 2;
      geometric = std::sqrt(arithmetic_[i - 1] * geometric);
    }
  }

  Wide quarter_period() const { return pi / (2 * arithmetic_[steps]); }

  /// The angle whose sine and cosine are sn(u) and cn(u).
  Wide amplitude(Wide u) const {
    Wide angle = std::ldexp(arithmetic_[steps] * u, steps);
    for (int i = steps; i > 0; --i) {
      angle = (angle + std::asin(half_gap_[i] / arithmetic_[i] * std::sin(angle))) / 2;
    }
    return angle;
  }

 private:
  static constexpr int steps = 10;
  std::array<Wide, steps + 1> arithmetic_{1};
  std::array<Wide, steps + 1> half_gap_{};
};

/// The midpoint rule for x^(−1/2) = (2/π) ∫ dt / (t² + x), after substituting t = sn(u) / cn(u).
PoleSum quadrature_within(Wide tolerance, Wide upper) {
  // The error is 4 exp(−2π² poles / log(16 upper)).
  const auto poles = int(std::ceil(std::log(4 / tolerance) * std::log(16 * upper) / (2 * pi * pi)));
  const Elliptic elliptic(1 / std::sqrt(upper));
  const Wide step = elliptic.quarter_period() / poles;
  PoleSum sum;
  for (int j = 0; j < poles; ++j) {
    const Wide angle = elliptic.amplitude((j + 0.5L) * step);
    const Wide sn = std::sin(angle);
    const Wide cn = std::cos(angle);
    const Wide dn = std::sqrt(cn * cn + sn * sn / upper);
    sum.shifts.push_back(double(sn * sn / (cn * cn)));
    sum.weights.push_back(double(2 / pi * step * dn / (cn * cn)));
  }
  return sum;
}

PoleSum quadrature(Wide upper) { return quadrature_within(2e-14, upper); }
PoleSum rough_quadrature(Wide upper) { return quadrature_within(2e-7, upper); }

PoleSum quotient_quadrature(Wide upper) {
  PoleSum sum = quadrature(upper);
  for (std::size_t j = 0; j < sum.shifts.size(); ++j) sum.weights[j] /= -(1 + sum.shifts[j]);
  return sum;
}

template <PoleSum (*Make)(Wide)>
const PoleSum& tabulated(double upper) {
  // Each is made when it is first needed: all of them would take milliseconds.
  static std::array<std::pair<std::once_flag, PoleSum>, 40> by_octave;
  const int octave = std::max(0, std::ilogb(upper));
  auto& entry = by_octave.at(octave);
  std::call_once(entry.first, [&] { entry.second = Make(std::ldexp(2.L, octave)); });
  return entry.second;
}

}  // namespace

const PoleSum& inverse_root_poles(double upper) { return tabulated<quadrature>(upper); }

const PoleSum& rough_inverse_root_poles(double upper) { return tabulated<rough_quadrature>(upper); }

const PoleSum& inverse_root_quotient_poles(double upper) {
  return tabulated<quotient_quadrature>(upper);
}

}  // namespace kalmia
