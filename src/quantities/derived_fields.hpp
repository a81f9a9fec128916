#pragma once

#include "core/log.hpp"
#include "quantities/formula_reader.hpp"

namespace kalmia {

/// Adds every [derived.NAME], and the eastward and northward parts of each pair of fields whose
/// standard names say that they lie along the grid's axes.
void add_derived_fields(const Layout& layout, const Settings& settings, FormulaReader& reader,
                        Quantities& quantities);

/// Sets Quantities::ground. `origin` names the setting, for messages.
void add_ground(const std::string& formula, const std::string& origin, FormulaReader& reader,
                Quantities& quantities);

/// The keys of further vertical coordinates.
inline constexpr std::array<std::pair<const char*, VerticalKind>, 3> coordinate_keys{
    {{"grid.pressure", VerticalKind::pressure},
     {"grid.height", VerticalKind::height},
     {"grid.depth", VerticalKind::depth}}};

/// For a linked model, whose formulas read only its fields: sets Layout::quantities, and prepares
/// the heights. Collective.
void describe_linked_state(const Settings& settings, Log& log, Layout& layout);

/// "eastward_wind" for "x_wind", and so on; empty if it names no component along a grid's axis.
std::string turned_standard_name(const std::string& standard_name);

}  // namespace kalmia
