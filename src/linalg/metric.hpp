#pragma once

namespace kalmia {

/// How far apart two sites are: on a sphere if it has a radius, else on a plane whose axes wrap.
struct Metric {
  double sphere_radius;
  double period_x;  ///< infinite for an axis that does not
  double period_y;
};

}  // namespace kalmia
