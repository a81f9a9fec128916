#include "quantities/thermodynamics.hpp"

#include <cmath>
#include <numbers>

#include "grid/geometry.hpp"

namespace kalmia::thermodynamics {
namespace {

constexpr double kappa = 2. / 7;   // R / c_p of dry air
constexpr double epsilon = 0.622;  // R of dry air over R of vapour
constexpr double reference_pressure = 1e5;
constexpr double freezing_point = 273.15;
constexpr double decibar = 1e4;

// Bolton (1980), equation 10: e_s = e₀ exp(a t / (t + b)), with t in °C
constexpr double bolton_e0 = 611.2;
constexpr double bolton_a = 17.67;
constexpr double bolton_b = 243.5;

/// The temperature of water that is moved without heating: one step of Gill's Runge-Kutta method.
double moved_adiabatically(double s, double t, double from, double to) {
  constexpr double root = std::numbers::sqrt2;
  const double h = to - from;
  const double k1 = h * sea_lapse_rate(s, t, from);
  const double k2 = h * sea_lapse_rate(s, t + k1 / 2, from + h / 2);
  const double k3 =
      h * sea_lapse_rate(s, t + (root - 1) / 2 * k1 + (2 - root) / 2 * k2, from + h / 2);
  const double k4 = h * sea_lapse_rate(s, t - root / 2 * k2 + (2 + root) / 2 * k3, to);
  return t + (k1 + (2 - root) * k2 + (2 + root) * k3 + k4) / 6;
}

}  // namespace

double air_temperature(double theta, double p) {
  return theta * std::pow(p / reference_pressure, kappa);
}

double air_potential_temperature(double t, double p) {
  return t * std::pow(reference_pressure / p, kappa);
}

double virtual_temperature(double t, double q) { return t * (1 + (1 / epsilon - 1) * q); }
double specific_humidity(double r) { return r / (1 + r); }
double mixing_ratio(double q) { return q / (1 - q); }
double vapour_pressure(double q, double p) { return q * p / (epsilon + (1 - epsilon) * q); }

double saturation_vapour_pressure(double t) {
  const double celsius = t - freezing_point;
  return bolton_e0 * std::exp(bolton_a * celsius / (celsius + bolton_b));
}

double relative_humidity(double t, double q, double p) {
  return vapour_pressure(q, p) / saturation_vapour_pressure(t);
}

double dew_point(double q, double p) {
  constexpr double driest = 0.1;  // Pa; models hold humidities of zero, and below
  const double x = std::log(std::max(vapour_pressure(q, p), driest) / bolton_e0);
  return freezing_point + bolton_b * x / (bolton_a - x);
}

// Bryden (1973)
double sea_lapse_rate(double s, double t, double p) {
  const double ds = s - 35;
  const double d = p / decibar;
  const double constant = 3.5803e-5 + t * (8.5258e-6 + t * (-6.836e-8 + t * 6.6228e-10)) +
                          ds * (1.8932e-6 - t * 4.2393e-8);
  const double linear = 1.8741e-8 + t * (-6.7795e-10 + t * (8.733e-12 - t * 5.4481e-14)) +
                        ds * (-1.1351e-10 + t * 2.7759e-12);
  const double quadratic = -4.6206e-13 + t * (1.8676e-14 - t * 2.1687e-16);
  return (constant + d * (linear + d * quadratic)) / decibar;
}

double sea_potential_temperature(double s, double t, double p) {
  return moved_adiabatically(s, t, p, 0);
}

double sea_temperature(double s, double theta, double p) {
  return moved_adiabatically(s, theta, 0, p);
}

// Saunders and Fofonoff (1976), for a standard ocean
double sea_depth(double p, double latitude) {
  const double d = p / decibar;
  const double x = square(std::sin(latitude * radians_per_degree));
  const double gravity = 9.780318 * (1 + x * (5.2788e-3 + x * 2.36e-5)) + 1.092e-6 * d;
  return d * (9.72659 + d * (-2.2512e-5 + d * (2.279e-10 - d * 1.82e-15))) / gravity;
}

double sea_pressure(double depth, double latitude) {
  constexpr double usual_gradient = 1.03 * decibar;  // Pa/m; each step gains over a digit
  double p = depth * usual_gradient;
  for (int step = 0; step < 8; ++step) p += (depth - sea_depth(p, latitude)) * usual_gradient;
  return p;
}

}  // namespace kalmia::thermodynamics
