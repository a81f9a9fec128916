#include "quantities/derived_fields.hpp"

#include "core/text.hpp"
#include "quantities/vertical_axes.hpp"

namespace kalmia {
namespace {

/// The standard name with "x" or "y", as a word of its own, exchanged.
std::string with_axis_word(const std::string& standard_name, const std::string& from,
                           const std::string& to) {
  std::string words = "_" + standard_name + "_";
  const std::size_t at = words.find("_" + from + "_");
  if (at == std::string::npos) return "";
  words.replace(at + 1, from.size(), to);
  return words.substr(1, words.size() - 2);
}

void add_turned_components(const Layout& layout, FormulaReader& reader, Quantities& quantities) {
  for (const Field& x : layout.fields) {
    const std::string partner = with_axis_word(x.standard_name, "x", "y");
    const auto y = std::ranges::find(layout.fields, partner, &Field::standard_name);
    if (partner.empty() || y == layout.fields.end() || !layout.geometry.is_sphere) continue;
    for (const auto& [function, along] : {std::pair{"eastward", &x}, std::pair{"northward", &*y}}) {
      const std::string name = turned_standard_name(along->standard_name);
      const auto is_taken = [&](const Quantities::Derived& other) {
        return other.field.name == name || other.field.standard_name == name;
      };
      if (std::ranges::any_of(quantities.derived, is_taken) || layout.find_field(name) >= 0)
        continue;
      try {
        const Index quantity =
            reader.read(fmt::format("{}(`{}`, `{}`)", function, x.name, y->name), name);
        quantities.derived.push_back({{name, x.grid, Role::carried, x.units, 0, name}, quantity});
      } catch (const UnsuitableFormula& error) {
        quantities.unavailable[name] = error.what();
      }
    }
  }
}

/// A formula of the model's own fields, which is evaluated for each member.
bool add_linked_coordinate(const std::string& key, VerticalKind kind, const Layout& layout,
                           const Settings& settings, FormulaReader& reader,
                           Quantities& quantities) {
  bool fits_any = false;
  for (Index g = 0; g < std::ssize(layout.grids); ++g) {
    for (const std::string& text : settings.texts(key)) {
      const Index given = reader.read(text, settings.describe(key), g);
      const Index grid = quantities[given].grid;
      const Index z = grid >= 0 && quantities.share_columns(grid, g) && layout.grids[g].levels > 1
                          ? reader.on_levels(given, layout.grids[g].levels)
                          : -1;
      if (z < 0) continue;
      VerticalLabels labels = derived_labels(text, settings);
      labels.kind = kind;
      auto& coordinates = quantities.grids[g].coordinates;
      if (kind == VerticalKind::unknown) {
        coordinates[0] = {axis_from(with_given_labels(labels, settings)), z, z};
      } else {
        coordinates.push_back(
            {further_axis(labels, coordinates[0].axis, settings.describe(key)), z, z});
      }
      fits_any = true;
      break;
    }
  }
  return fits_any;
}

}  // namespace

std::string turned_standard_name(const std::string& standard_name) {
  for (const auto& [axis, direction] : {std::pair{"x", "eastward"}, std::pair{"y", "northward"}}) {
    // The currents are the one pair whose words change places.
    if (standard_name == fmt::format("sea_water_{}_velocity", axis))
      return fmt::format("{}_sea_water_velocity", direction);
    if (standard_name == fmt::format("sea_ice_{}_velocity", axis))
      return fmt::format("{}_sea_ice_velocity", direction);
    if (std::string name = with_axis_word(standard_name, axis, direction); !name.empty())
      return name;
  }
  return "";
}

void add_derived_fields(const Layout& layout, const Settings& settings, FormulaReader& reader,
                        Quantities& quantities) {
  for (const std::string& name : derived_names(settings)) {
    const std::string stem = "derived." + name;
    if (!is_derived(settings, name)) reject("[{0}] needs a formula: set {0}.formula", stem);
    const bool is_preset = settings.is_from_preset(stem + ".formula");
    if (layout.find_field(name) >= 0) {
      if (is_preset) continue;
      reject("{} has the name of one of the model's fields; give it another",
             settings.describe(stem + ".formula"));
    }
    try {
      const Index quantity = reader.derived(name);
      quantities.derived.push_back({{name, std::max<Index>(quantities[quantity].grid, 0),
                                     Role::carried, settings.text_or(stem + ".units", ""), 0,
                                     settings.text_or(stem + ".standard_name", "")},
                                    quantity});
    } catch (const UnsuitableFormula& error) {
      if (!is_preset) throw;
      quantities.unavailable[name] = error.what();
      quantities.unavailable[settings.text_or(stem + ".standard_name", name)] = error.what();
    }
    if (const std::string key = "localization.field_z." + name; settings.has(key)) {
      const std::vector<double> z = settings.numbers(key);
      if (z.size() > 1) reject("{} must be one z, or []", settings.describe(key));
      quantities.fixed_z[name] = z.empty() ? absent : z[0];
    }
  }
  add_turned_components(layout, reader, quantities);
}

void add_ground(const std::string& formula, const std::string& origin, FormulaReader& reader,
                Quantities& quantities) {
  quantities.ground = reader.read(formula, origin);
  if (quantities[quantities.ground].levels > 1)
    reject("{} must have one value in each column, and no levels", origin);
}

void describe_linked_state(const Settings& settings, Log& log, Layout& layout) {
  for (Field& field : layout.fields) {
    if (const std::string key = "ensemble.standard_names." + field.name; settings.has(key))
      field.standard_name = settings.text(key);
  }
  for (GridShare& grid : layout.grids) {
    grid.is_surface = grid.mesh && grid.levels == 1 && !grid.has_heights;
    if (!grid.has_heights || settings.has("grid.z")) continue;
    grid.vertical = axis_from(with_given_labels({}, settings));
    find_sea(layout.comm, grid, grid.vertical);
  }
  const auto quantities = std::make_shared<Quantities>(layout);
  FormulaReader reader(layout, settings, {}, *quantities);
  add_derived_fields(layout, settings, reader, *quantities);
  const auto add_coordinate = [&](const std::string& key, VerticalKind kind) {
    if (settings.has(key) &&
        !add_linked_coordinate(key, kind, layout, settings, reader, *quantities))
      reject("{} has the columns and levels of none of the model's grids", settings.describe(key));
  };
  add_coordinate("grid.z", VerticalKind::unknown);
  for (const auto& [key, kind] : coordinate_keys) add_coordinate(key, kind);
  if (settings.has("operator.station_height"))
    add_ground(settings.text("grid.ground"), settings.describe("grid.ground"), reader, *quantities);
  align_heights(settings, log, layout, *quantities);
  layout.quantities = quantities;
}

}  // namespace kalmia
