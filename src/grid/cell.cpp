#include "grid/cell.hpp"

namespace kalmia {
namespace {

using Corners = std::array<Site, 4>;
using Weights = std::array<double, 4>;

/// A fraction within rounding of an edge is on it, so that land beyond the edge gets no weight.
double snapped(double fraction) {
  constexpr double rounding = 1e-10;
  if (fraction < rounding) return 0;
  return fraction > 1 - rounding ? 1 : fraction;
}

/// The corners as seen from `site`, in the plane that touches the sphere there.
Corners around(const Geometry& geometry, const PlacedCell& cell, const Site& site) {
  Corners corners{};
  const Site first = offset(geometry, site, cell.corners[0].site);
  for (int k = 0; k < cell.size; ++k) {
    corners[k] = moved(first, 1, offset(geometry, cell.corners[0].site, cell.corners[k].site));
    if (geometry.is_sphere) corners[k] = moved(corners[k], -dot(corners[k], site), site);
  }
  return corners;
}

double miss_of(const Corners& p, const Weights& weights) {
  Site point{};
  for (int k = 0; k < 4; ++k) point = moved(point, weights[k], p[k]);
  const double miss = length(point);
  return std::isnan(miss) ? infinity : miss;
}

/// The t in [0, 1] that brings start + t way nearest to the origin.
double along(const Site& start, const Site& way) {
  return snapped(-dot(start, way) / dot(way, way));
}

Weights linear(const Corners& p) {
  const double t = along(p[0], moved(p[1], -1, p[0]));
  return {1 - t, t, 0, 0};
}

Weights barycentric(const Corners& p, const Site& up) {
  Weights w{dot(cross(p[1], p[2]), up), dot(cross(p[2], p[0]), up), dot(cross(p[0], p[1]), up), 0};
  const double area = w[0] + w[1] + w[2];
  for (double& weight : w) weight = snapped(weight / area);
  const double sum = w[0] + w[1] + w[2];
  for (double& weight : w) weight /= sum;
  return w;
}

/// Solves p₀ + u e + v f + u v g = 0: (p₀ + v f) × (e + v g) = 0 is a quadratic in v.
Weights bilinear(const Corners& p, const Site& up) {
  const Site e = moved(p[1], -1, p[0]);
  const Site f = moved(p[3], -1, p[0]);
  const Site g = moved(moved(p[2], -1, p[3]), -1, e);
  const double a = dot(cross(f, g), up);
  const double b = dot(cross(p[0], g), up) + dot(cross(f, e), up);
  const double c = dot(cross(p[0], e), up);
  const double q = -(b + std::copysign(std::sqrt(std::max(0., b * b - 4 * a * c)), b)) / 2;
  const auto at = [&](double root) {
    const double v = snapped(root);
    const double u = along(moved(p[0], v, f), moved(e, v, g));
    return Weights{(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v};
  };
  const Weights first = at(c / q);
  const Weights second = at(q / a);
  return miss_of(p, first) <= miss_of(p, second) ? first : second;
}

}  // namespace

Fit fit(const Geometry& geometry, const PlacedCell& cell, const Site& site) {
  const bool is_sphere = geometry.is_sphere;
  const Site up = is_sphere ? site : Site{0, 0, 1};
  const Corners p = around(geometry, cell, site);
  Weights weights{};
  if (cell.size == 2) weights = linear(p);
  if (cell.size == 3) weights = barycentric(p, up);
  if (cell.size == 4) weights = bilinear(p, up);

  Fit result{.miss = miss_of(p, weights)};
  double height = 0;
  for (int k = 0; k < cell.size; ++k) {
    result.stencil.add(cell.corners[k].number, weights[k]);
    height += weights[k] * dot(cell.corners[k].site, site);
  }
  if (is_sphere && !(height > 0)) return {};  // the far side of the globe
  if (is_sphere && result.stencil.size == 2 && cell.size == 2) {
    // A line of points may follow a parallel, which bows away from the great circle.
    const double bow = 2 * weights[0] * weights[1] *
                       square(length(offset(geometry, cell.corners[0].site, cell.corners[1].site)));
    result.miss = std::max(0., result.miss - bow);
  }
  return result;
}

std::pair<Site, double> enclosure_of(const Geometry& geometry, const PlacedCell& cell) {
  const Site& first = cell.corners[0].site;
  Site middle = first;
  for (int k = 1; k < cell.size; ++k)
    middle = moved(middle, 1. / cell.size, offset(geometry, first, cell.corners[k].site));
  if (geometry.is_sphere && length(middle) > 0) middle = scaled(middle, 1 / length(middle));
  double radius = 0;
  for (int k = 0; k < cell.size; ++k)
    radius = std::max(radius, length(offset(geometry, middle, cell.corners[k].site)));
  // A cap larger than a hemisphere is not convex.
  return {middle, geometry.is_sphere && square(radius) > 2 ? 2 : radius};
}

Tolerances tolerances_at(const Geometry& geometry, Position position) {
  const double size = geometry.is_sphere ? 4 : std::hypot(position.x, position.y);
  return {4e-15 * size, 1.2e-7 * size};
}

Stencil best_stencil(const Geometry& geometry, Position position, const Node& nearest,
                     const std::function<void(std::vector<PlacedCell>&)>& list_cells) {
  const Site site = geometry.site(position);
  const auto [exact, single_precision] = tolerances_at(geometry, position);
  Fit node{.miss = length(offset(geometry, site, nearest.site))};
  node.stencil.add(nearest.number, 1);
  if (node.miss <= exact) return node.stencil;

  Fit best = node;
  thread_local std::vector<PlacedCell> cells;
  cells.clear();
  list_cells(cells);
  for (const PlacedCell& cell : cells) {
    const Fit trial = fit(geometry, cell, site);
    if (trial.miss <= exact) return trial.stencil;
    if (trial.miss < best.miss) best = trial;
  }
  // Just outside is on the edge: coordinates are often stored in single precision.
  if (node.miss <= single_precision && best.miss > 1e-3 * node.miss) return node.stencil;
  return best.miss <= single_precision ? best.stencil : Stencil{};
}

}  // namespace kalmia
