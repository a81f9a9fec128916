#pragma once
// An icosahedral mesh, numbered as NICAM divides it: ten diamonds, each cut into quarters again and
// again, so that consecutive columns form compact tiles. The two poles come last.

#include "grid/nodes.hpp"

namespace kalmia {

inline Index icosahedral_columns(Index side) { return 10 * side * side + 2; }

/// `side`, the number of columns along a diamond's edge, is a power of 2.
inline Position icosahedral_position(Index side, Index number) {
  const Index diamond = number / (side * side);
  if (diamond == 10) return {0, number % 2 == 0 ? 90. : -90.};
  std::array<double, 2> along{};
  for (Index bit = 0, rest = number % (side * side); rest > 0; ++bit, rest /= 2)
    along[bit % 2] += double(rest % 2 << bit / 2) / double(side);
  const auto vertex = [&](Index step) {  // on the two rings in turn
    const double latitude = std::atan(0.5) / radians_per_degree;
    return Geometry{.is_sphere = true}.site(
        {36. * double(step), step % 2 == 0 ? latitude : -latitude});
  };
  const Site pole{0, 0, diamond % 2 == 0 ? 1. : -1.};
  const auto [u, v] = along;
  Site site = scaled(vertex(diamond), 1 - std::max(u, v));
  site = moved(site, std::abs(u - v), u > v ? pole : vertex(diamond + 1));
  site = moved(site, std::min(u, v), vertex(diamond + 2));
  return {std::atan2(site[1], site[0]) / radians_per_degree,
          std::atan2(site[2], std::hypot(site[0], site[1])) / radians_per_degree};
}

}  // namespace kalmia
