#pragma once
// What all the diagnostics of a field share: the start of their names, and their levels.

#include <map>
#include <string>
#include <vector>

#include "io/diagnostics_file.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia {

/// A field with more levels is a list of values, and gets no statistics by level.
inline constexpr Index most_profile_levels = 1000;

/// For each analysed field that has values: a name that CF allows, and that no other has.
std::map<Index, std::string> field_stems(const Layout& layout);

/// The z of each level, as a mean over the columns if it varies; NaN without one. Collective.
std::vector<double> level_heights(const Layout& layout, const Field& field);

/// CF's attributes for a z of that grid: its direction and units, where they are known.
std::map<std::string, std::string> z_attributes(const Layout& layout, const GridShare& grid);

/// The variable STEM_QUANTITY, in the field's units.
Diagnostic field_variable(const Field& field, const std::string& stem, const std::string& quantity,
                          const std::string& meaning, Diagnostic::Axis axis,
                          std::vector<double> values);
/// The same along all levels. The first also adds the levels' numbers and z. Collective.
void add_profile(const Layout& layout, const Field& field, const std::string& stem,
                 const std::string& quantity, const std::string& meaning,
                 std::vector<double> values, std::vector<Diagnostic>& diagnostics);
/// The variables STEM_level and STEM_z, for some of the levels. Collective.
void add_level_axis(const Layout& layout, const Field& field, const std::string& stem, Range levels,
                    std::vector<Diagnostic>& diagnostics);

}  // namespace kalmia
