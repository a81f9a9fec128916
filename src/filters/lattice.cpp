#include "filters/lattice.hpp"

#include <map>
#include <utility>

namespace kalmia {
namespace {

constexpr double farthest_node = 1e15;

Index wrapped(Index node, Index period) {
  return period > 0 ? (node % period + period) % period : node;
}

}  // namespace

Spline Spline::at(double place, Index period) {
  place = std::isnan(place) ? 0 : std::clamp(place, -farthest_node, farthest_node);
  const double t = place - std::floor(place);
  const double u = 1 - t;
  Spline spline{
      Index(std::floor(place)) - 1,
      {u * u * u / 6, 2. / 3 - t * t * (1 - t / 2), 2. / 3 - u * u * (1 - u / 2), t * t * t / 6}};
  for (Index k = period; period > 0 && k < 4; ++k)
    spline.weights[k % period] += std::exchange(spline.weights[k], 0);
  return spline;
}

double Spline::norm() const {
  double sum = 0;
  for (const double weight : weights) sum += square(weight);
  return std::sqrt(sum);
}

Lattice::Lattice(const Geometry& geometry, double length, std::span<const Position> positions)
    : depth_(geometry.is_sphere ? 4 : 1) {
  const double spacing = node_spacing(length) / (geometry.is_sphere ? earth_radius_km : 1);
  std::array<double, 3> spacings{spacing, spacing, spacing};
  Node periods{};
  for (int axis = 0; axis < 2 && !geometry.is_sphere; ++axis) {
    const double period = axis == 0 ? geometry.period_x : geometry.period_y;
    if (period == 0) continue;
    periods[axis] = std::llround(std::clamp(period / spacing, 1., farthest_node));
    spacings[axis] = period / double(periods[axis]);
  }

  std::map<Node, Index> cells;
  std::map<Node, Index> known;
  places_.reserve(positions.size());
  for (const Position position : positions) {
    const Site site = geometry.site(position);
    Place& place = places_.emplace_back();
    Node corner{};
    for (int axis = 0; axis < (geometry.is_sphere ? 3 : 2); ++axis) {
      place.splines[axis] = Spline::at(site[axis] / spacings[axis], periods[axis]);
      corner[axis] = place.splines[axis].first;
    }
    const auto [cell, is_new_cell] = cells.try_emplace(corner, std::ssize(cell_nodes_));
    place.cell = cell->second;
    for (Index n = 0; is_new_cell && n < Index{16} * depth_; ++n) {
      const Node node{wrapped(corner[0] + n % 4, periods[0]),
                      wrapped(corner[1] + n / 4 % 4, periods[1]), corner[2] + n / 16};
      const auto [entry, is_new] = known.try_emplace(node, std::ssize(nodes_));
      if (is_new) nodes_.push_back(node);
      cell_nodes_.push_back(entry->second);
    }
  }
}

double Lattice::norm(Index position) const {
  const auto& [x, y, z] = places_[position].splines;
  return x.norm() * y.norm() * z.norm();
}

}  // namespace kalmia
