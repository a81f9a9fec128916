#include "grid/geometry.hpp"

#include <numbers>

namespace kalmia {
namespace {

using std::numbers::pi;

double wrapped(double x, double period) {
  return period > 0 ? x - period * std::floor(x / period) : x;
}

double shortest(double difference, double period) {
  return period > 0 ? std::min(std::abs(difference), period - std::abs(difference)) : difference;
}

std::array<double, 2> on_circle(double x, double period) {
  if (period == 0) return {x, 0};
  const double radius = period / (2 * pi);
  return {radius * std::cos(x / radius), radius * std::sin(x / radius)};
}

}  // namespace

Site Geometry::site(Position position) const {
  if (!is_sphere) return {wrapped(position.x, period_x), wrapped(position.y, period_y), 0};
  const double longitude = wrapped(position.x, 360) * pi / 180;
  const double latitude = position.y * pi / 180;
  const double from_axis =
      std::abs(position.y) == 90 ? 0 : std::cos(latitude);  // one pole, exactly
  return {from_axis * std::cos(longitude), from_axis * std::sin(longitude), std::sin(latitude)};
}

Embedded Geometry::embed(Position position) const {
  const auto [a, b, c] = site(position);
  if (is_sphere) return {earth_radius_km * a, earth_radius_km * b, earth_radius_km * c, 0};
  const auto x = on_circle(a, period_x);
  const auto y = on_circle(b, period_y);
  return {x[0], x[1], y[0], y[1]};
}

double Geometry::distance(const Site& a, const Site& b) const {
  if (!is_sphere) {
    return std::sqrt(square(shortest(a[0] - b[0], period_x)) +
                     square(shortest(a[1] - b[1], period_y)));
  }
  const double chord = std::sqrt(square(a[0] - b[0]) + square(a[1] - b[1]) + square(a[2] - b[2]));
  return 2 * earth_radius_km * std::asin(std::min(1., chord / 2));
}

}  // namespace kalmia
