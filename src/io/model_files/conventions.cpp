#include "io/model_files/conventions.hpp"

#include <fnmatch.h>

#include "core/text.hpp"
#include "io/model_files/encoding.hpp"

namespace kalmia::model_files {
namespace {

bool matches(const std::string& text, std::initializer_list<const char*> patterns) {
  const std::string lowered = lower_case(text);
  return std::ranges::any_of(
      patterns, [&](const char* pattern) { return fnmatch(pattern, lowered.c_str(), 0) == 0; });
}

Meaning meaning_of_name(const std::string& name) {
  using enum Meaning;
  if (matches(name, {"lon", "lons", "long", "longitude*", "lon_*", "*_lon", "*_lon_*", "xlong*",
                     "glam?", "[cevtu]lon", "[tu]long", "geolon*", "loncell", "lonedge",
                     "lonvertex", "lon[0-9]*", "lon[hqc]"}))
    return longitude;
  if (matches(name, {"lat", "lats", "latitude*", "lat_*", "*_lat", "*_lat_*", "xlat*", "gphi?",
                     "[cevtu]lat", "geolat*", "latcell", "latedge", "latvertex", "lat[0-9]*",
                     "lat[hqc]"}))
    return latitude;
  if (matches(name, {"t", "time*", "*_time", "xtime", "mt"})) return time;
  if (matches(name, {"x", "x[0-9cfghqtuv]", "x_*", "*_x", "n[xi]", "i", "xi_*", "xaxis*", "rlon",
                     "nlon", "west_east*", "easting"}))
    return x;
  if (matches(name, {"y", "y[0-9cfghqtuv]", "y_*", "*_y", "n[yj]", "j", "eta_*", "yaxis*", "rlat",
                     "nlat", "south_north*", "northing"}))
    return y;
  if (matches(name,
              {"z",         "z[0-9cfilw]", "zt",      "z_*",  "nz",         "nz1",     "k",
               "nk",        "zaxis*",      "lev",     "?lev", "*_lev",      "*level*", "*layer*",
               "depth*",    "*_depth",     "height*", "alt",  "altitude",   "pres",    "pressure",
               "isobaric*", "sigma",       "s_rho",   "s_w",  "bottom_top*"}))
    return z;
  return none;
}

Meaning meaning_of_attributes(const Variable& variable) {
  using enum Meaning;
  const std::string standard = variable.text("standard_name");
  const std::string units = variable.text("units");
  const std::string axis = variable.text("axis") + variable.text("cartesian_axis");
  if (matches(standard, {"grid_longitude", "projection_x_*"})) return x;
  if (matches(standard, {"grid_latitude", "projection_y_*"})) return y;
  if (standard == "longitude" || matches(units, {"deg*east", "deg*[_ ]e", "degreee", "degreese"}))
    return longitude;
  if (standard == "latitude" || matches(units, {"deg*north", "deg*[_ ]n", "degreen", "degreesn"}))
    return latitude;
  if (matches(standard, {"time", "forecast_period"}) || matches(axis, {"t*"}) ||
      matches(units, {"* since *"}))
    return time;
  if (matches(axis, {"x*"})) return x;
  if (matches(axis, {"y*"})) return y;
  const bool is_vertical =
      matches(axis, {"z*"}) || !variable.text("positive").empty() ||
      !variable.text("formula_terms").empty() ||
      matches(units, {"pa", "[hk]pa", "mb", "[md]bar", "millibar*", "decibar*", "level"}) ||
      matches(standard, {"depth", "height*", "altitude", "air_pressure", "model_level_number",
                         "geopotential_height"});
  return is_vertical ? z : none;
}

/// Attributes come before names: a `z` may be geopotential, and a `t` temperature.
bool contradicts(const Variable& variable, Meaning named) {
  using enum Meaning;
  // A dimension's own variable is a coordinate, whatever it measures.
  if (variable.dimensions.size() == 1 && variable.dimensions[0].name == variable.short_name())
    return false;
  const std::string standard = variable.text("standard_name");
  const std::string units = variable.text("units");
  if (matches(units, {"k", "kelvin", "deg*[_ ][ck]*", "deg[ck]", "celsius", "*/s*", "*s-[12]*",
                      "*s[*^]*-[12]*"}))
    return true;
  if (named != z) return false;
  return matches(standard, {"geopotential", "sea_floor_depth*", "surface_*", "sea_surface_*",
                            "*mixed_layer*", "*boundary_layer*", "*_thickness", "*sea_level"}) &&
         !matches(standard, {"height_above_*", "depth_below_*"});
}

}  // namespace

Meaning meaning_of(const Variable& variable) {
  using enum Meaning;
  const Meaning stated = meaning_of_attributes(variable);
  Meaning named = meaning_of_name(variable.short_name());
  if (contradicts(variable, named)) named = none;
  const Meaning meaning = stated == none ? named : stated;
  const bool is_horizontal = meaning == x || meaning == y || stated == none;
  const bool is_rotated = matches(variable.text("standard_name"), {"grid_l*", "projection_*"}) ||
                          matches(variable.short_name(), {"rlon", "rlat"});
  if (!is_horizontal || is_rotated) return meaning;
  const std::string units = variable.text("units");
  const bool is_named_angle = named == longitude || named == latitude;
  const bool is_angle =
      matches(units, {"deg*"}) || (is_named_angle && matches(units, {"", "rad*"}));
  if (meaning == x || meaning == longitude) return is_angle ? longitude : x;
  if (meaning == y || meaning == latitude) return is_angle ? latitude : y;
  return meaning;
}

Meaning meaning_of(const Dimension& dimension, const Variable& user) {
  const Variable* coordinate = coordinate_of(dimension, user, *user.file);
  return coordinate != nullptr ? meaning_of(*coordinate) : meaning_of_name(dimension.name);
}

const Variable* coordinate_of(const Dimension& dimension, const Variable& user,
                              const ModelFile& file) {
  const Variable* found = find_near(user, dimension.name, file);
  const bool fits = found != nullptr && holds_numbers(*found) && found->dimensions.size() == 1 &&
                    found->dimensions[0] == dimension;
  return fits ? found : nullptr;
}

const Variable* find_near(const Variable& user, const std::string& name, const ModelFile& file) {
  if (user.part > 0 && user.file == &file) {
    if (const Variable* own = file.find(name_in_part(name, user.part))) return own;
  }
  std::filesystem::path group = std::filesystem::path("/" + user.name).parent_path();
  for (;; group = group.parent_path()) {
    if (const Variable* found = file.find((group / name).lexically_normal())) return found;
    if (group == group.parent_path()) return nullptr;
  }
}

bool is_in_radians(const Variable& variable) {
  const std::string units = variable.text("units");
  // Voronoi meshes with these names often state no units.
  return matches(units, {"rad*"}) ||
         (units.empty() && matches(variable.short_name(), {"l??cell", "l??edge", "l??vertex"}));
}

}  // namespace kalmia::model_files
