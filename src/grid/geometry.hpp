#pragma once

#include <array>
#include <cmath>
#include <numbers>

#include "core/numbers.hpp"
#include "linalg/metric.hpp"

namespace kalmia {

inline constexpr double earth_radius_km = 6371;
inline constexpr double radians_per_degree = std::numbers::pi / 180;
/// A pole's latitude may have been rounded to beyond it.
inline constexpr double greatest_latitude = 90.001;

/// A horizontal position. On the sphere, longitude and latitude in degrees; on a line, y is 0.
struct Position {
  double x = 0;
  double y = 0;
};

/// A position in a Euclidean space in which no two are farther apart than they really are: the
/// sphere in three dimensions, and each periodic axis as a circle. Searches happen there.
using Embedded = std::array<double, 4>;

/// A position made ready for measuring distances: (x, y, 0), or a unit vector on the sphere.
using Site = std::array<double, 3>;

struct Geometry {
  bool is_sphere = false;
  double period_x = 0;  ///< of a Cartesian axis; 0 if it does not wrap
  double period_y = 0;
  bool is_log_vertical = false;

  Site site(Position position) const;
  Embedded embed(Position position) const;

  /// Along the great circle in km, or the shortest way round the periodic axes.
  double distance(const Site& a, const Site& b) const;
  double distance(Position a, Position b) const { return distance(site(a), site(b)); }

  /// For the kernels that measure many distances at once.
  Metric metric() const {
    return {is_sphere ? earth_radius_km : 0, period_x > 0 ? period_x : infinity,
            period_y > 0 ? period_y : infinity};
  }

  /// The coordinate whose differences are vertical distances.
  double vertical(double z) const { return is_log_vertical ? std::log(z) : z; }
};

}  // namespace kalmia
