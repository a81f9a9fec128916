#include "quantities/vertical_axes.hpp"

#include <optional>

#include "config/options.hpp"
#include "core/exact_sum.hpp"
#include "core/text.hpp"
#include "quantities/formula_reader.hpp"
#include "quantities/units.hpp"

namespace kalmia {
namespace {

bool mentions(const std::string& text, std::string_view word) {
  return lower_case(text).find(word) != std::string::npos;
}

bool is_length(VerticalKind kind) {
  return kind == VerticalKind::height || kind == VerticalKind::depth;
}

/// The factor that takes z from one axis to another, if there is one.
std::optional<double> factor_between(const VerticalAxis& from, const VerticalAxis& to) {
  if (from.kind == to.kind) return from.unit > 0 && to.unit > 0 ? from.unit / to.unit : 1;
  // Heights in the air and depths in the sea share a zero, but depths in the soil do not.
  if (is_length(from.kind) && is_length(to.kind) && from.is_sea && to.is_sea)
    return -from.unit / to.unit;
  return std::nullopt;
}

bool measures_vertical_distances(const Settings& settings) {
  return std::ranges::any_of(settings.given(), [](const auto& setting) {
    return setting.first.find("vertical_") != std::string::npos;
  });
}

class HeightAligner {
 public:
  HeightAligner(const Settings& settings, Log& log, Layout& layout, Quantities& quantities)
      : settings_(settings), log_(log), layout_(layout), quantities_(quantities) {
    // The axis of the deepest grid that says what it is; the first of equals.
    const auto merit = [&](const GridShare& grid) {
      if (std::ranges::count(layout.fields, &grid - layout.grids.data(), &Field::grid) == 0)
        return std::pair{false, Index{-1}};
      return std::pair{grid.has_heights && grid.vertical.unit > 0,
                       grid.has_heights ? grid.levels : 0};
    };
    main_ = std::ranges::max_element(layout.grids, {}, merit) - layout.grids.begin();
  }

  void align() {
    const VerticalAxis axis = layout_.grids[main_].vertical;
    const bool is_measured = measures_vertical_distances(settings_);
    std::vector<Index> at_surface;
    for (Index g = 0; g < std::ssize(layout_.grids); ++g) {
      const GridShare& grid = layout_.grids[g];
      if (!grid.mesh || take_given_z(g) || g == main_) continue;
      if (grid.is_surface) at_surface.push_back(g);
      if (grid.is_surface || !grid.has_heights || !is_measured) continue;
      if (grid.vertical.kind == VerticalKind::unknown || axis.kind == VerticalKind::unknown) {
        if (grid.vertical.kind != axis.kind) {
          log_.warn(
              fmt::format("the z of {} is {}, and that of {} is {}, yet vertical distances compare "
                          "them as they are",
                          name_of(g), describe(grid.vertical), name_of(main_), describe(axis)));
        }
        continue;
      }
      if (const auto factor = factor_between(grid.vertical, axis)) {
        if (*factor != 1) convert(g, *factor);
      } else if (grid.vertical.kind == VerticalKind::depth && !axis.is_sea) {
        log_.note(fmt::format("for localization, the depths of {} lie at the surface", name_of(g)));
        at_surface.push_back(g);
      } else {
        refuse_mixture(g);
      }
    }
    if (direction_from_surface(axis) == 0) {
      const auto& own = quantities_.grids[main_].coordinates;
      if (own.size() == 1 && own[0].axis.unit == 0 && layout_.grids[main_].levels > 1 &&
          !settings_.is_from_preset("operator.surface") &&
          settings_.text("operator.surface") == "nearest") {
        log_.warn(
            fmt::format("{} needs to know which end of z is the surface; set grid.z or grid.z_kind",
                        settings_.describe("operator.surface")));
      }
      if (is_measured && !at_surface.empty() && layout_.grids[main_].has_heights) {
        log_.note(
            fmt::format("{0} has no z, so it is not localized vertically; grid.z_kind or "
                        "localization.field_z.{0} gives it one",
                        name_of(at_surface[0])));
      }
      return;
    }
    for (const Index g : at_surface) put_at_surface(g);
  }

 private:
  std::string name_of(Index grid) const {
    const auto field = std::ranges::find(layout_.fields, grid, &Field::grid);
    return field == layout_.fields.end() ? "a grid" : field->name;
  }

  /// Before the heights change, so that the operator still finds observations in the grid's own.
  void keep_own_heights(Index g) {
    GridShare& grid = layout_.grids[g];
    GridQuantities& known = quantities_.grids[g];
    if (grid.is_surface || !grid.has_heights) return;
    Matrix heights(std::ssize(grid.heights), 1);
    std::ranges::copy(grid.heights, heights.data());
    known.own_heights =
        quantities_.add_stored("z", grid.heights_vary ? g : -1, grid.levels, nullptr);
    quantities_[known.own_heights].stored->assign(std::move(heights));
    if (known.coordinates[0].mean < 0) known.coordinates[0].mean = known.own_heights;
  }

  void convert(Index g, double factor) {
    keep_own_heights(g);
    GridShare& grid = layout_.grids[g];
    for (double& z : grid.heights) z *= factor;
    log_.note(fmt::format("for vertical distances, the z of {} is converted from {} to {}",
                          name_of(g), describe(grid.vertical),
                          describe(layout_.grids[main_].vertical)));
    grid.vertical = layout_.grids[main_].vertical;
  }

  /// With one height for all columns, or one for each.
  void flatten(Index g, const std::vector<double>& by_column, bool vary) {
    keep_own_heights(g);
    GridShare& grid = layout_.grids[g];
    grid.has_heights = vary || !by_column.empty();
    grid.heights_vary = vary;
    grid.heights.clear();
    for (Index level = 0; level < grid.levels; ++level)
      grid.heights.insert(grid.heights.end(), by_column.begin(), by_column.end());
    grid.vertical = layout_.grids[main_].vertical;
  }

  bool take_given_z(Index g) {
    std::optional<std::vector<double>> given;
    const Field* without = nullptr;
    std::string key;
    for (const Field& field : layout_.fields) {
      if (field.grid != g) continue;
      const std::string own = "localization.field_z." + field.name;
      if (!settings_.has(own) || (given && *given != settings_.numbers(own))) {
        without = &field;
      } else {
        given = settings_.numbers(key = own);
      }
    }
    if (!given) return false;
    if (without != nullptr) {
      reject("{} holds for a whole grid, so {} needs the same value, or a grid of its own",
             settings_.describe(key), without->name);
    }
    if (given->size() > 1 ||
        (!given->empty() && !std::isfinite(layout_.geometry.vertical(given->front()))))
      reject("{} must be one z within the range of the coordinate, or []", settings_.describe(key));
    flatten(g, *given, false);
    return true;
  }

  void refuse_mixture(Index g) {
    const std::string message = fmt::format(
        "the z of {0} is {1}, and that of {2} is {3}, so no vertical distance joins them. Give "
        "both "
        "the same kind in grid.z_of.{0}, or set localization.field_z.{0}",
        name_of(g), describe(layout_.grids[g].vertical), name_of(main_),
        describe(layout_.grids[main_].vertical));
    // Variable localization may keep the two apart.
    if (settings_.names("localization.changes").empty()) reject("{}", message);
    log_.warn(message);
  }

  void put_at_surface(Index g) {
    Index above = main_;
    for (Index other = 0; other < std::ssize(layout_.grids); ++other) {
      const GridShare& candidate = layout_.grids[other];
      const bool is_on_axis =
          candidate.has_heights && !candidate.is_surface && other != g &&
          factor_between(candidate.vertical, layout_.grids[main_].vertical) == 1;
      if (is_on_axis && quantities_.share_columns(g, other) && !quantities_.share_columns(g, above))
        above = other;
    }
    const GridShare& grid = layout_.grids[above];
    if (!grid.has_heights) return;
    if (!grid.heights_vary || (grid.vertical.is_sea && !layout_.geometry.is_log_vertical))
      return flatten(g, {surface_z(layout_.geometry, grid, 0)}, false);
    std::vector<double> surface(grid.columns());
    std::array<ExactSum, 2> sums;
    for (Index column = 0; column < grid.columns(); ++column) {
      surface[column] = surface_z(layout_.geometry, grid, column);
      if (std::isnan(surface[column])) continue;
      sums[0] += surface[column];
      sums[1] += 1;
    }
    layout_.comm.reduce(sums);
    const double mean = sums[0].value() / sums[1].value();
    if (std::isnan(mean)) return;
    if (!quantities_.share_columns(g, above)) return flatten(g, {mean}, false);
    std::ranges::replace_if(
        surface, [](double z) { return std::isnan(z); }, mean);
    flatten(g, surface, true);
  }

  const Settings& settings_;
  Log& log_;
  Layout& layout_;
  Quantities& quantities_;
  Index main_;
};

}  // namespace

VerticalAxis axis_from(const VerticalLabels& labels) {
  using enum VerticalKind;
  if (labels.kind == level) return {level};
  std::string units = labels.units;
  if (units.starts_with("m ") && measure_of(units) != Measure::length) units = "m";  // "m MSL"
  const bool is_named_depth =
      mentions(labels.standard_name, "depth") || mentions(labels.name, "depth");
  const bool is_unstated = standard_spelling(units).empty();
  const Measure measure = !is_unstated                               ? measure_of(units)
                          : labels.kind == pressure                  ? Measure::pressure
                          : labels.kind != unknown || is_named_depth ? Measure::length
                                                                     : Measure::unknown;
  const auto size_in = [&](const char* base) {
    return is_unstated ? 1 : unit_conversion(units, base).value_or(UnitConversion{}).scale;
  };
  if (measure == Measure::pressure) {
    constexpr double decibar = 1e4;
    return {pressure, size_in("Pa"),
            mentions(labels.standard_name, "sea_water") || size_in("Pa") == decibar};
  }
  if (measure != Measure::length) return {};
  const bool is_depth = is_length(labels.kind)    ? labels.kind == depth
                        : labels.positive.empty() ? is_named_depth
                                                  : lower_case(labels.positive) == "down";
  return {is_depth ? depth : height, size_in("m"), is_depth};
}

VerticalAxis further_axis(const VerticalLabels& labels, const VerticalAxis& own,
                          const std::string& origin) {
  VerticalAxis axis = axis_from(labels);
  if (axis.kind != labels.kind) reject("{} cannot be in units of '{}'", origin, labels.units);
  axis.is_sea |= own.is_sea;
  return axis;
}

VerticalLabels with_given_labels(VerticalLabels labels, const Settings& settings) {
  labels.units = settings.text_or("grid.z_units", labels.units);
  if (settings.has("grid.z_kind")) {
    labels.kind = read_choice<VerticalKind>(settings, "grid.z_kind",
                                            {"", "pressure", "height", "depth", "level"});
    if (!settings.has("grid.z_units") && axis_from(labels).kind == VerticalKind::unknown)
      labels.units.clear();
  }
  const VerticalKind found = axis_from(labels).kind;
  if (settings.has("grid.z_units") && found == VerticalKind::unknown)
    reject("{} must be units of length or of pressure", settings.describe("grid.z_units"));
  if (settings.has("grid.z_kind") && found != labels.kind)
    reject("{} does not fit a z in '{}'; see grid.z_units", settings.describe("grid.z_kind"),
           labels.units);
  return labels;
}

VerticalLabels derived_labels(const std::string& text, const Settings& settings) {
  if (!is_derived(settings, text)) return {};
  return {text, settings.text_or("derived." + text + ".standard_name", ""),
          settings.text_or("derived." + text + ".units", "")};
}

std::string describe(const VerticalAxis& axis) {
  constexpr std::array names{"a bare number", "pressure",       "height",
                             "depth",         "a level number", "the surface"};
  const char* kind = names[std::size_t(axis.kind)];
  const char* base = axis.kind == VerticalKind::pressure ? "Pa" : "m";
  return axis.unit == 0   ? kind
         : axis.unit == 1 ? fmt::format("{} in {}", kind, base)
                          : fmt::format("{} in units of {:g} {}", kind, axis.unit, base);
}

void find_sea(const Communicator& comm, const GridShare& grid, VerticalAxis& axis) {
  if (!is_length(axis.kind)) return;
  std::array<double, 2> reaches{0, 0};  // below and above zero
  for (const double z : grid.heights) reaches = {std::max(reaches[0], -z), std::max(reaches[1], z)};
  comm.reduce(reaches, MPI_MAX);
  if (reaches[0] > reaches[1]) axis = {VerticalKind::height, axis.unit, true};
}

double direction_from_surface(const VerticalAxis& axis) {
  if (axis.kind == VerticalKind::depth) return 1;
  if (axis.kind == VerticalKind::height) return axis.is_sea ? -1 : 1;
  if (axis.kind == VerticalKind::pressure) return axis.is_sea ? 1 : -1;
  return 0;
}

double surface_z(const Geometry& geometry, const GridShare& grid, Index column) {
  if (grid.is_surface || !grid.has_heights) return grid.height(column, 0);
  const double direction = direction_from_surface(grid.vertical);
  if (direction == 0) return absent;
  if (grid.vertical.is_sea && !geometry.is_log_vertical) return 0;
  double nearest = absent;
  for (Index level = 0; level < grid.levels; ++level)
    nearest = std::fmin(nearest, direction * grid.height(column, level));
  return direction * nearest;
}

void align_heights(const Settings& settings, Log& log, Layout& layout, Quantities& quantities) {
  HeightAligner(settings, log, layout, quantities).align();
}

}  // namespace kalmia
