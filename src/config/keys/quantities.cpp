#include "config/keys.hpp"

namespace kalmia {

std::vector<Key> quantity_keys() {
  using enum KeyType;
  return {
      {"derived.*.formula", text, "",
       "A field that is computed from others, and can be observed or serve as z; see "
       "[the observation operator](operator.md)."},
      {"derived.*.units", text, "", "The units of that formula's result."},
      {"derived.*.standard_name", text, "",
       "Its CF standard name, by which observations can find it."},
      {"grid.z_kind",
       text,
       "",
       "What z measures, where the metadata do not say. `depth` counts downwards, and `height` "
       "upwards from sea level.",
       {},
       {"pressure", "height", "depth", "level"}},
      {"grid.z_units", text, "",
       "The units of z, where the metadata do not say. With `grid.z_kind`, by default Pa or m."},
      {"grid.thickness", texts, "",
       "In place of `grid.z`: the thickness of each layer, from the top down. The depths are its "
       "sums."},
      {"grid.vanished_below", number, "0.01",
       "A layer that is thinner in some member has vanished: it is neither observed nor analysed.",
       not_negative},
      {"grid.pressure", texts, "",
       "A variable or formula for the pressure at the levels, if z is something else. Observations "
       "at a pressure are placed by it."},
      {"grid.height", texts, "", "The same for the height above sea level."},
      {"grid.depth", texts, "", "The same for the depth."},
      {"grid.ground", text, "",
       "A variable or formula for the height of the model's ground, in metres. By default the "
       "variable whose standard name is `surface_altitude`."},
      {"grid.stations", text, "",
       "The variable that gives each node of a network its station identifier, as text or as an "
       "integer."},
      {"grid.weights", texts, "",
       "The variable that weighs the columns which share a position. An observation sees their "
       "weighted mean."},
      {"localization.field_z.*", numbers, "",
       "The z at which a field and its observations lie for localization; `[]` for none. By "
       "default "
       "a field without levels lies at the surface."},
      {"operator.coast",
       text,
       "reject",
       "For an observation between sea and land, or beside the sea floor: `wet-corners` shares the "
       "weight among the corners that have a value.",
       {},
       {"reject", "wet-corners"}},
      {"operator.surface",
       text,
       "reject",
       "For an observation between the surface and the level next to it, or without a z: `nearest` "
       "takes that level.",
       {},
       {"reject", "nearest"}},
      {"operator.heights",
       text,
       "mean",
       "`member` interpolates each member in its own heights, and not in their mean.",
       {},
       {"mean", "member"}},
      {"operator.station_height", number, "",
       "Reject a surface observation whose station is more than this many metres above or below "
       "`grid.ground`.",
       not_negative},
      {"operator.horizontal",
       text,
       "",
       "`nearest` takes the nearest column and blends nothing, as a river network needs. By "
       "default "
       "`linear`, or `nearest` with `grid.stations`.",
       {},
       {"linear", "nearest"}},
      {"operator.nearest_within", number, "",
       "The greatest distance to that column. By default an observation must be inside the grid, "
       "or "
       "on the sphere within 5 km of a column.",
       not_negative},
  };
}

}  // namespace kalmia
