#pragma once

#include "apps/report/page.hpp"
#include "apps/report/plots.hpp"
#include "apps/report/results.hpp"

namespace kalmia::report {

/// A twin's error and spread: of each field, over time and by level.
void add_errors(Page& page, const Results& results);
/// How often the analysis left each field's bounds.
void add_clamps(Page& page, const Results& results);
/// Maps, space-time plots or profiles, as suits each field's grid.
void add_fields(Page& page, const Results& results);
/// The innovations of each observation type.
void add_innovations(Page& page, const Results& results);
/// Where the observations were, and what became of them.
void add_statuses(Page& page, const Results& results);

/// "what (units)".
inline std::string with_units(const std::string& what, const std::string& units) {
  return what + " (" + (units.empty() ? "model units" : shortened(units, 24)) + ")";
}

inline std::string z_label(const Variable& z) {
  return with_units("z", z.text("units").empty() ? "grid units" : z.text("units"));
}

/// The label of a coordinate. Longitudes are turned so that a region is not cut in two.
std::string place_axis(const Variable& coordinate, const char* name,
                       const std::vector<Numbers*>& values);

/// A field's values by level, against z if it has one. `lines` pairs quantities with their names.
/// The other run adds its curves of the first two.
void add_level_plot(Page& page, const Results& results, const std::string& field,
                    const std::vector<std::pair<std::string, std::string>>& lines,
                    const std::string& title, const std::string& caption);
void add_ranks(Page& page, const Results& results, const std::string& title, const Numbers& counts);
/// Says how long the blocks of cycles are, if they are longer than one.
std::string block_note(const Results& results);

}  // namespace kalmia::report
