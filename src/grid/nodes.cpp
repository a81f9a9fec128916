#include "grid/nodes.hpp"

namespace kalmia {

bool is_located(const Geometry& geometry, Position position) {
  if (geometry.is_sphere)
    return std::abs(position.x) < 1e6 && std::abs(position.y) <= greatest_latitude;
  return std::abs(position.x) < 1e19 && std::abs(position.y) < 1e19;
}

Site offset(const Geometry& geometry, const Site& from, const Site& to) {
  Site way = moved(to, -1, from);
  if (geometry.is_sphere) return way;
  if (geometry.period_x > 0) way[0] = std::remainder(way[0], geometry.period_x);
  if (geometry.period_y > 0) way[1] = std::remainder(way[1], geometry.period_y);
  return way;
}

Nodes::Nodes(const Geometry& geometry, const std::vector<Position>& positions)
    : geometry_(geometry), sites_(positions.size(), Site{NAN, NAN, NAN}) {
  std::vector<Embedded> points;
  for (Index column = 0; column < std::ssize(positions); ++column) {
    if (!is_located(geometry, positions[column])) continue;
    sites_[column] = geometry.site(positions[column]);
    located_.push_back(column);
    points.push_back(geometry.embed(positions[column]));
  }
  index_ = PointIndex(std::move(points));
}

Index Nodes::nearest(Position position) const {
  if (located_.empty() || !is_located(geometry_, position)) return 0;
  const Site here = geometry_.site(position);
  const Embedded centre = geometry_.embed(position);
  const auto distance = [&](Index point) {
    return length(offset(geometry_, here, site(located_[point])));
  };

  // The embedding shortens periodic distances unevenly, so its nearest point only bounds the
  // search.
  const double unit = geometry_.is_sphere ? earth_radius_km : 1;
  const double rounding = 1e-14 * (length(here) + geometry_.period_x + geometry_.period_y);
  double least = distance(index_.nearest(centre, 1).front());
  thread_local std::vector<Index> found;
  index_.within(centre, unit * (least + rounding), found);
  for (const Index point : found) least = std::min(least, distance(point));
  return located_[*std::find_if(found.begin(), found.end(),
                                [&](Index point) { return distance(point) <= least + rounding; })];
}

}  // namespace kalmia
