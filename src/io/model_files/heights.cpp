#include "io/model_files/heights.hpp"

#include <numeric>

#include "grid/axis.hpp"
#include "io/model_files/transfer.hpp"
#include "parallel/regridding.hpp"
#include "quantities/formula_reader.hpp"

namespace kalmia::model_files {
namespace {

/// A parametric vertical coordinate of the CF conventions. Terms that a file omits are zero.
struct ParametricCoordinate {
  std::string standard_name;
  VerticalKind kind;
  std::string formula;
  std::vector<std::string> terms_with_units;
};

const ParametricCoordinate* parametric_coordinate(const FieldPlan& plan) {
  using enum VerticalKind;
  static const std::vector<ParametricCoordinate> known{
      {"atmosphere_ln_pressure_coordinate", pressure, "{p0} * exp(-{lev})", {"p0"}},
      {"atmosphere_sigma_coordinate",
       pressure,
       "{ptop} + {sigma} * ({ps} - {ptop})",
       {"ps", "ptop"}},
      {"atmosphere_hybrid_sigma_pressure_coordinate",
       pressure,
       "{ap} + {a} * {p0} + {b} * {ps}",
       {"ps", "ap", "p0"}},
      {"atmosphere_hybrid_height_coordinate", height, "{a} + {b} * {orog}", {"orog", "a"}},
      {"ocean_sigma_coordinate", height, "{eta} + {sigma} * ({depth} + {eta})", {"depth", "eta"}},
      {"ocean_s_coordinate_g1",
       height,
       "{eta} + ({depth_c} * {s} + ({depth} - {depth_c}) * {c}) * (1 + {eta} / {depth})",
       {"depth", "eta"}},
      {"ocean_s_coordinate_g2",
       height,
       "{eta} + ({eta} + {depth}) * ({depth_c} * {s} + {depth} * {c}) / ({depth_c} + {depth})",
       {"depth", "eta"}},
  };
  if (plan.terms.empty()) return nullptr;
  const auto found = std::ranges::find(known, plan.z.variable->text("standard_name"),
                                       &ParametricCoordinate::standard_name);
  return found == known.end() ? nullptr : &*found;
}

HeightFormula from_terms(const ParametricCoordinate& coordinate, const FieldPlan& plan,
                         const MemberFiles& members, const Settings& settings) {
  std::string text;
  for (std::size_t at = 0; at < coordinate.formula.size(); ++at) {
    if (coordinate.formula[at] != '{') {
      text += coordinate.formula[at];
      continue;
    }
    const std::size_t close = coordinate.formula.find('}', at);
    const auto term = plan.terms.find(coordinate.formula.substr(at + 1, close - at - 1));
    text += term == plan.terms.end() ? "0" : "`" + term->second->name + "`";
    at = close;
  }
  HeightFormula formula(text, fmt::format("the formula of '{}'", plan.z.name()), plan, members,
                        settings);
  formula.is_linear = true;
  formula.labels = {};
  for (const std::string& name : coordinate.terms_with_units) {
    if (formula.labels.units.empty() && plan.terms.contains(name))
      formula.labels.units = plan.terms.at(name)->text("units");
  }
  // Without units, a pressure may be in Pa or in hPa.
  if (coordinate.kind != VerticalKind::pressure) formula.labels.kind = coordinate.kind;
  return formula;
}

/// The middle of each layer, below the surface.
HeightFormula from_thickness(const FieldPlan& plan, const MemberFiles& members,
                             const Settings& settings) {
  const std::string origin = settings.describe(plan.z_key);
  const HeightFormula thickness =
      HeightFormula::best_of(settings.texts(plan.z_key), origin, plan, members, settings);
  HeightFormula depth(fmt::format("({0}) < {1} ? missing : cumsum({0}) - ({0}) / 2", thickness.text,
                                  settings.number("grid.vanished_below")),
                      origin, plan, members, settings);
  depth.labels = {.units = thickness.labels.units, .kind = VerticalKind::depth};
  if (axis_from(depth.labels).kind != VerticalKind::depth) {
    reject(
        "{} must be a length, but is in '{}'; for any other sum, give grid.z a formula with "
        "cumsum()",
        origin, depth.labels.units);
  }
  return depth;
}

/// Layers may vanish or be missing, but the levels of a column never turn back.
void require_ordered(const GridShare& grid, Range columns, const std::string& source) {
  for (Index column = 0; column < columns.size(); ++column) {
    bool rises = false;
    bool falls = false;
    double previous = absent;
    for (Index level = 0; level < grid.levels; ++level) {
      const double z = grid.height(column, level);
      rises |= z > previous;
      falls |= z < previous;
      if (!std::isnan(z)) previous = z;
    }
    if (rises && falls) {
      reject(
          "levels must ascend or descend, but those of {} do both in column {}; name another "
          "coordinate in grid.z",
          source, columns.begin + column);
    }
  }
}

/// CF lets a field without a vertical dimension name a scalar coordinate.
void read_lone_level(const FieldPlan& plan, GridShare& grid) {
  const VerticalAxis axis = axis_from(labels_of(*plan.lone_level));
  const Variable& z = *plan.lone_level;
  const std::vector<double> value =
      read_columns(z, {{z.dimensions.size(), Axis::fixed}, z.whole()}, {0, 1});
  if (axis.unit == 0 || std::isnan(value[0])) return;
  grid.heights = value;
  grid.vertical = axis;
  grid.has_heights = true;
}

}  // namespace

std::optional<HeightFormula> heights_of(const FieldPlan& plan, const MemberFiles& members,
                                        const Settings& settings, Log& log) {
  if (plan.z_key == "grid.thickness") return from_thickness(plan, members, settings);
  if (!plan.z && !plan.z_key.empty() && !settings.texts(plan.z_key).empty())
    return HeightFormula::best_of(settings.texts(plan.z_key), settings.describe(plan.z_key), plan,
                                  members, settings);
  if (!plan.z) return std::nullopt;
  if (const ParametricCoordinate* coordinate = parametric_coordinate(plan)) {
    log.note(fmt::format(
        "z comes from the formula of '{0}' ({1}); grid.z = \"{0}\" takes its values instead",
        plan.z.name(), coordinate->standard_name));
    return from_terms(*coordinate, plan, members, settings);
  }
  if (!plan.terms.empty()) {
    log.warn(fmt::format("the formula of '{}' is not a known one, so the levels are its own values",
                         plan.z.name()));
  }
  return HeightFormula(plan.z, plan, members);
}

void read_heights(const FieldPlan& plan, const MemberFiles& members, Range columns,
                  const Geometry& geometry, const Settings& settings, Log& log, GridShare& grid) {
  grid.levels = plan.placement.size(Axis::z);
  if (plan.is_parameter) return;
  if (plan.lone_level != nullptr) read_lone_level(plan, grid);
  const bool is_without = !plan.z_key.empty() && settings.texts(plan.z_key).empty();
  if (plan.placement.has(Axis::z) && !is_without) {
    grid.has_heights = true;
    std::optional<HeightFormula> formula;
    try {
      formula = heights_of(plan, members, settings, log);
    } catch (const UnsuitableFormula&) {
      if (plan.placement.has(Axis::y) || plan.z_key.empty()) throw;
      return;  // for borrow_heights()
    }
    if (formula) {
      grid.heights = formula->mean(columns);
      grid.heights_vary = formula->varies_by_column();
      const std::string source =
          plan.z ? plan.z.variable->describe() : settings.describe(plan.z_key);
      if (grid.heights_vary)
        require_ordered(grid, columns, source);
      else
        require_monotonic(grid.heights, source);
      // grid.z_kind speaks of the state's main z, and not of one field's own.
      const bool is_own = (plan.z_key.starts_with("grid.z_of.") || grid.levels == 1) &&
                          axis_from(formula->labels).kind != VerticalKind::unknown;
      grid.vertical =
          axis_from(is_own ? formula->labels : with_given_labels(formula->labels, settings));
    } else {
      grid.heights.resize(grid.levels);
      std::iota(grid.heights.begin(), grid.heights.end(), 0.);
      grid.vertical = {VerticalKind::level};
    }
  }

  // A height of 2 m or 10 m counts from the ground, wherever that is.
  constexpr double highest_mast = 100;
  if (grid.levels == 1 && grid.has_heights && !grid.heights_vary &&
      grid.vertical.kind == VerticalKind::height && grid.heights[0] >= 0 &&
      grid.heights[0] * grid.vertical.unit <= highest_mast) {
    grid.has_heights = false;
    grid.heights.clear();
    grid.vertical = {};
  }
  grid.is_surface = grid.levels == 1 && !grid.has_heights;
  const auto low = std::ranges::find_if(grid.heights, [](double z) { return z <= 0; });
  if (geometry.is_log_vertical && low != grid.heights.end()) {
    reject(
        "grid.vertical = \"log\" needs levels above zero, but {} has one at {}; name the pressure "
        "in grid.z",
        plan.variable->describe(), *low);
  }
}

void borrow_heights(const std::vector<FieldPlan>& plans, const MemberFiles& members,
                    const Settings& settings, Log& log, Layout& layout) {
  for (std::size_t f = 0; f < plans.size(); ++f) {
    GridShare& grid = layout.grids[layout.fields[f].grid];
    if (!grid.has_heights || grid.heights_vary || !grid.heights.empty()) continue;
    const auto lender = std::ranges::find_if(layout.fields, [&](const Field& other) {
      return layout.grid_of(other).heights_vary && layout.grid_of(other).levels == grid.levels &&
             plans[&other - layout.fields.data()].z_key == plans[f].z_key;
    });
    if (lender == layout.fields.end()) {
      layout.comm.agree(
          [&] { heights_of(plans[f], members, settings, log); });  // says what is wrong
      continue;
    }
    const GridShare& source = layout.grid_of(*lender);
    Matrix known(source.points(), 1);
    std::ranges::copy(source.heights, known.data());
    std::vector<std::uint8_t> is_gap(source.points());
    std::ranges::transform(source.heights, is_gap.begin(), [](double z) { return std::isnan(z); });
    const Matrix found = Regridding(layout.comm, source, grid).apply(known, 0, 1, is_gap);
    grid.heights.assign(found.values().begin(), found.values().end());
    grid.heights_vary = true;
    grid.vertical = source.vertical;
    for (const Field& field : layout.fields) {
      for (Index point = 0; field.grid == layout.fields[f].grid && point < grid.points(); ++point) {
        if (std::isnan(grid.heights[point])) layout.is_missing[field.first_row + point] = 1;
      }
    }
    log.note(fmt::format("the z of {} is interpolated from that of {}", layout.fields[f].name,
                         lender->name));
  }
}

}  // namespace kalmia::model_files
