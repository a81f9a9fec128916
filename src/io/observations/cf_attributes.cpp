#include "io/observations/cf_attributes.hpp"

#include "core/text.hpp"
#include "io/observations/text_values.hpp"
#include "quantities/units.hpp"

namespace kalmia::obs_io {
namespace {

bool mentions(const std::string& text, const char* word) {
  return lower_case(text).find(word) != std::string::npos;
}

/// Sections 4.1 and 4.2: x for a longitude, y for a latitude, and otherwise `value`.
Quantity geographic_axis(const Variable& variable) {
  const std::string name = variable.text("standard_name");
  std::string units = lower_case(variable.text("units"));
  std::erase(units, '_');
  const auto is_in = [&](std::initializer_list<const char*> spellings) {
    return std::ranges::count(spellings, units) > 0;
  };
  if (name == "longitude" || is_in({"degreeseast", "degreeeast", "degreese", "degreee"}))
    return Quantity::x;
  if (name == "latitude" || is_in({"degreesnorth", "degreenorth", "degreesn", "degreen"}))
    return Quantity::y;
  return Quantity::value;
}

bool is_vertical_name(const std::string& name) {
  return name == "depth" || name == "height" || name == "altitude" || name == "air_pressure" ||
         name == "geopotential_height" || name == "model_level_number" ||
         name.starts_with("height_above") || name.starts_with("depth_below") ||
         name.starts_with("sea_water_pressure");
}

/// Section 2.7: by its path, or else in the referrer's group or the nearest one above it.
const Variable* referred_to(const Variable& referrer, const std::string& name) {
  namespace fs = std::filesystem;
  for (fs::path group = fs::path("/" + referrer.name).parent_path();; group = group.parent_path()) {
    const Variable* found =
        referrer.file->find((group / name).lexically_normal().relative_path().string());
    if (found != nullptr || !group.has_relative_path()) return found;
  }
}

bool is_coordinate_of(const Variable& variable, const Variable* values) {
  return is_listed_by(variable, values) ||
         (variable.dimensions.size() == 1 && variable.dimensions[0].name == variable.short_name());
}

bool is_bounds(const Variable& variable) {
  return variable.name.ends_with("_bnds") || variable.name.ends_with("_bounds") ||
         std::ranges::any_of(variable.file->variables(), [&](const Variable& other) {
           return other.text("bounds") == variable.name;
         });
}

/// Section 4.3: the units of pressure mark a vertical coordinate, but also observed pressures.
bool declares(const Variable& variable, Quantity quantity, const Variable* values) {
  const Quantity declared = declared_quantity(variable);
  if (declared != Quantity::value || quantity != Quantity::z || !is_coordinate_of(variable, values))
    return declared == quantity;
  return is_vertical_name(variable.text("standard_name")) ||
         measure_of(variable.text("units")) == Measure::pressure;
}

/// Despite its name: an "x" that is a latitude, or a "pressure" that is the pressure at the
/// surface.
bool is_something_else(const Variable& variable, Quantity quantity) {
  const std::string name = variable.text("standard_name");
  const bool is_at_surface =
      (mentions(name, "surface") || mentions(name, "sea_level")) && !is_vertical_name(name);
  return geographic_axis(variable) != Quantity::value || (quantity == Quantity::z && is_at_surface);
}

/// By the grid's own name for it, by the units of pressure, or by holding dates as text.
bool is_named_as_coordinate(const Variable& variable, Quantity quantity,
                            const ReadRequest& request) {
  if (quantity == Quantity::time) return holds_texts(variable);
  const std::vector<std::string>& grids =
      request.axis_names[std::size_t(quantity) - std::size_t(Quantity::x)];
  return std::ranges::count(grids, lower_case(variable.name), lower_case) > 0 ||
         (quantity == Quantity::z && measure_of(variable.text("units")) == Measure::pressure);
}

std::vector<const Variable*> ancillaries(const Variable* variable) {
  std::vector<const Variable*> found;
  if (variable == nullptr) return found;
  for (const std::string& name : variable->words("ancillary_variables")) {
    if (const Variable* other = referred_to(*variable, name)) found.push_back(other);
  }
  return found;
}

bool holds_errors(const Variable& variable) {
  return variable.text("standard_name").ends_with(" standard_error");
}

bool holds_flags(const Variable& variable) {
  return variable.text("standard_name").ends_with("_flag") ||
         !variable.text("flag_meanings").empty();
}

}  // namespace

bool is_listed_by(const Variable& variable, const Variable* values) {
  return values != nullptr &&
         std::ranges::any_of(values->words("coordinates"), [&](const std::string& name) {
           if (!name.ends_with(variable.short_name())) return false;
           const Variable* found = referred_to(*values, name);
           return found == &variable || (found == nullptr && name == variable.short_name());
         });
}

Quantity declared_quantity(const Variable& variable) {
  const std::string name = variable.text("standard_name");
  if (name.find(' ') != std::string::npos) return Quantity::value;  // "depth standard_error"
  if (const Quantity axis = geographic_axis(variable); axis != Quantity::value) return axis;
  const std::string axis = lower_case(variable.text("axis"));
  if (axis == "x" || name == "projection_x_coordinate") return Quantity::x;
  if (axis == "y" || name == "projection_y_coordinate") return Quantity::y;
  if (name == "depth" || axis == "z" || !variable.text("positive").empty()) {
    // Fluxes and vertical velocities have a direction too.
    return axis == "z" || name.empty() || is_vertical_name(name) ? Quantity::z : Quantity::value;
  }
  if (name == "time" || axis == "t" || parse_time_units(variable.text("units")))
    return Quantity::time;
  return Quantity::value;
}

const Variable* choose_coordinate(const ModelFile& file, const ReadRequest& request,
                                  Quantity quantity, const Variable* named,
                                  const Variable* values) {
  const bool is_horizontal = quantity == Quantity::x || quantity == Quantity::y;
  const auto merit = [&](const Variable& variable) {
    const bool is_named = &variable == named;
    const bool is_declared = declares(variable, quantity, values);
    if ((!is_named && !is_declared) || &variable == values || (!is_named && is_bounds(variable)))
      return 0;
    if (!is_declared && is_something_else(variable, quantity)) return 0;
    if (values != nullptr && !fits(text_dimensions(variable), values->dimensions, file)) return 1;
    const bool suits_model =
        is_horizontal && request.is_on_plane != (geographic_axis(variable) == quantity);
    // A variable that has coordinates of its own is data, whatever its name.
    const bool is_data = !is_declared && !variable.text("coordinates").empty();
    // CF does not ask that the variable of a dimension be listed.
    const bool is_listed = is_listed_by(variable, values) ||
                           (values != nullptr && !values->text("coordinates").empty() &&
                            is_coordinate_of(variable, values));
    // Attributes outrank a name, but a station's one altitude does not outrank a profile's depths.
    const bool is_vouched_for =
        is_named ? is_declared || is_named_as_coordinate(variable, quantity, request)
                 : named == nullptr || variable.whole().size() >= named->whole().size();
    return 2 + 16 * int{suits_model} + 8 * int{is_listed} + 4 * int{!is_data} +
           2 * int{is_vouched_for} + int{is_named};
  };
  const Variable* best = nullptr;
  int best_merit = 0;
  for (const Variable& variable : file.variables()) {
    if (const int own = merit(variable); own > best_merit) {
      best = &variable;
      best_merit = own;
    }
  }
  return best;
}

const Variable* find_by_attribute(const ModelFile& file, const Frame& frame, const char* attribute,
                                  std::string_view text) {
  for (const Variable& variable : file.variables()) {
    if (variable.text(attribute) == text && fits(text_dimensions(variable), frame, file))
      return &variable;
  }
  return nullptr;
}

const Variable* ancillary_errors(const Variable* variable) {
  for (const Variable* other : ancillaries(variable)) {
    if (holds_errors(*other)) return other;
  }
  return nullptr;
}

std::vector<const Variable*> ancillary_flags(const Variable* variable) {
  std::vector<const Variable*> flags = ancillaries(variable);
  std::erase_if(flags, [](const Variable* other) { return !holds_flags(*other); });
  return flags;
}

FlagTest test_by_meanings(const Variable& flags) {
  const auto numbers = [&](const char* attribute) {
    if (flags.text(attribute).empty()) return flags.numbers(attribute);
    std::vector<double> found;  // against CF, but common: as text
    for (const std::string& word : flags.words(attribute))
      found.push_back(parse_number(word).value_or(absent));
    return found;
  };
  return FlagTest::from_meanings(flags.words("flag_meanings"), numbers("flag_values"),
                                 numbers("flag_masks"));
}

bool is_called_variance(const Variable& variable) {
  const std::string words =
      variable.text("standard_name") + variable.text("long_name") + variable.text("cell_methods");
  return mentions(words, "variance") && !mentions(words, "root") && !mentions(words, "sqrt") &&
         !mentions(words, "deviation") && !holds_errors(variable);
}

bool describes_another(const Variable& variable) {
  return holds_errors(variable) || holds_flags(variable) || is_bounds(variable);
}

}  // namespace kalmia::obs_io
