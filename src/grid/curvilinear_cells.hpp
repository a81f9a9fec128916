#pragma once
// The cells of a curvilinear grid, in parts that need only some of its positions.

#include <functional>
#include <optional>
#include <set>

#include "grid/cell.hpp"

namespace kalmia {

using PositionSet = std::set<std::pair<double, double>>;

/// Models that skip land leave one value there in place of coordinates, usually zero. These two
/// read the positions up to two columns away from `columns`, along either axis.
PositionSet suspect_positions(const Geometry& geometry, std::array<Index, 2> shape, Range columns,
                              const std::function<Position(Index)>& position_of);
std::vector<Index> find_placeholders(const Geometry& geometry, std::array<Index, 2> shape,
                                     Range columns, const PositionSet& suspects,
                                     const std::function<Position(Index)>& position_of);

/// How the edges of a grid meet.
struct Seams {
  std::array<bool, 2> wraps{};
  std::vector<Cell> folds;
};
/// Reads the sites of the two outer rows on each side. An unlocated site is NaN.
Seams find_seams(const Geometry& geometry, std::array<Index, 2> shape,
                 const std::function<Site(Index)>& site_of);

/// The quadrilateral whose first corner is `column`.
std::optional<Cell> quadrilateral_at(std::array<Index, 2> shape, std::array<bool, 2> wraps,
                                     Index column);

}  // namespace kalmia
