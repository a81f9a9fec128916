#pragma once

#include <string>

#include "config/settings.hpp"
#include "core/log.hpp"
#include "quantities/quantities.hpp"

namespace kalmia {

/// What a file, or the settings, say of a vertical coordinate.
struct VerticalLabels {
  std::string name = {};
  std::string standard_name = {};
  std::string units = {};
  std::string positive = {};                  ///< "up" or "down"
  VerticalKind kind = VerticalKind::unknown;  ///< if that is said outright
};

VerticalAxis axis_from(const VerticalLabels& labels);
/// For a coordinate of a given kind beside a grid's own. `origin` names the setting.
VerticalAxis further_axis(const VerticalLabels& labels, const VerticalAxis& own,
                          const std::string& origin);
/// Puts grid.z_kind and grid.z_units in place of what the labels say.
VerticalLabels with_given_labels(VerticalLabels labels, const Settings& settings);
/// Those of [derived.NAME], if `text` is such a name.
VerticalLabels derived_labels(const std::string& text, const Settings& settings);
/// "pressure in units of 100 Pa", for messages.
std::string describe(const VerticalAxis& axis);

/// Tells depths from heights by the sign of the values, which labels often get wrong. Collective.
void find_sea(const Communicator& comm, const GridShare& grid, VerticalAxis& axis);

/// 1 if z grows away from the surface, −1 if it falls, and 0 if that is not known.
double direction_from_surface(const VerticalAxis& axis);
/// Where the surface is on a column's own z; NaN if that is not known.
double surface_z(const Geometry& geometry, const GridShare& grid, Index column);

/// Prepares the grids' heights for vertical distances: it puts them all on one axis, and gives
/// fields without levels a place on it. A grid keeps its own heights for the operator. Collective.
void align_heights(const Settings& settings, Log& log, Layout& layout, Quantities& quantities);

}  // namespace kalmia
