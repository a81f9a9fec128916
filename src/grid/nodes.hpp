#pragma once

#include <vector>

#include "grid/point_index.hpp"

namespace kalmia {

/// False for NaN and for the fill values that files have in place of coordinates over land.
bool is_located(const Geometry& geometry, Position position);

/// The way from one site to another: a chord of the unit sphere, or the shortest way in the plane.
Site offset(const Geometry& geometry, const Site& from, const Site& to);

inline double dot(const Site& a, const Site& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
inline double length(const Site& a) { return std::sqrt(dot(a, a)); }
inline Site scaled(const Site& a, double s) { return {s * a[0], s * a[1], s * a[2]}; }
/// a + s b
inline Site moved(const Site& a, double s, const Site& b) {
  return {a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]};
}
inline Site cross(const Site& a, const Site& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

/// The columns of a mesh as points, some of which may have no location.
class Nodes {
 public:
  Nodes(const Geometry& geometry, const std::vector<Position>& positions);

  const Geometry& geometry() const { return geometry_; }
  const std::vector<Index>& located() const { return located_; }
  bool has(Index column) const { return !std::isnan(sites_[column][0]); }
  const Site& site(Index column) const { return sites_[column]; }
  Site between(Index from, Index to) const { return offset(geometry_, site(from), site(to)); }
  double gap(Index from, Index to) const { return length(between(from, to)); }

  /// The lowest of the nearest columns; column 0 if the position or every column is unlocated.
  Index nearest(Position position) const;

 private:
  Geometry geometry_;
  std::vector<Site> sites_;
  std::vector<Index> located_;
  PointIndex index_{std::vector<Embedded>()};  // over located_
};

}  // namespace kalmia
