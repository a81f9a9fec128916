#include "io/model_files/implied_settings.hpp"

#include <algorithm>
#include <set>

#include "core/text.hpp"
#include "io/model_files/encoding.hpp"
#include "io/model_files/field_choice.hpp"
#include "quantities/units.hpp"

namespace kalmia::model_files {
namespace {

constexpr const char* implied_origin = "implied by the files";

bool is_list_of_points(const FieldPlan& plan) {
  return plan.x && plan.y && !plan.placement.has(Axis::y) && plan.faces.table == nullptr;
}

/// Those that have one value, or one text, for each point.
Variables along_points(const FieldPlan& plan) {
  Variables found = Lookup(*plan.variable, plan.grid_file).everything();
  std::erase_if(found, [&](const Variable* other) {
    const std::size_t rank = other->dimensions.size();
    return rank == 0 || rank > (holds_numbers(*other) ? 1U : 2U) ||
           other->dimensions[0].length != plan.placement.columns();
  });
  return found;
}

bool is_network(const FieldPlan& plan) {
  const std::set<std::string> usual{"link",  "links",   "linkdim", "feature_id",
                                    "reach", "reaches", "rivid",   "comid"};
  return usual.contains(lower_case(plan.dimension_name(Axis::x))) ||
         usual.contains(lower_case(plan.x.variable->dimensions.back().name));
}

void supply_network(const FieldPlan& plan, const Settings& settings, Log& log) {
  if (settings.has("operator.horizontal") || settings.has("grid.stations")) return;
  settings.supply("operator.horizontal", {std::string("nearest"), implied_origin, true});
  const Variables candidates = along_points(plan);
  std::string stations;
  for (const char* name : {"gages", "gauges", "gage", "gauge", "station_id", "station", "site_no",
                           "link", "feature_id", "rivid", "comid"}) {
    const auto found = std::ranges::find(
        candidates, name, [](const Variable* other) { return lower_case(other->name); });
    if (found == candidates.end()) continue;
    stations = (*found)->name;
    settings.supply("grid.stations", {stations, implied_origin, true});
    break;
  }
  log.note(fmt::format(
      "the points along '{}' form a network, so an observation takes {}the nearest one; "
      "operator.horizontal and grid.stations choose otherwise",
      plan.dimension_name(Axis::x),
      stations.empty()
          ? ""
          : fmt::format("the one that has its identifier in '{}', or else ", stations)));
}

/// A sample tells, since the columns of a cell are seldom far apart in the file.
bool repeats_positions(const FieldPlan& plan) {
  const Range sample{0, std::min<Index>(plan.placement.columns(), 20000)};
  const std::vector<double> x = plan.x.sample(plan.placement, sample);
  const std::vector<double> y = plan.y.sample(plan.placement, sample);
  std::set<std::pair<double, double>> positions;
  Index repeats = 0;
  for (Index c = 0; c < sample.size(); ++c) {
    if (std::isfinite(x[c] + y[c]) && !positions.emplace(x[c], y[c]).second) ++repeats;
  }
  return 4 * repeats > sample.size();
}

/// Empty unless exactly one variable is called a weight.
std::string weights_of(const FieldPlan& plan) {
  Variables found = along_points(plan);
  std::erase_if(found, [](const Variable* other) {
    const std::string name = lower_case(other->name + " " + other->text("long_name"));
    return !holds_reals(*other) || name.find("weight") == std::string::npos;
  });
  if (found.size() > 1) {
    std::erase_if(found, [](const Variable* other) {
      return lower_case(other->text("long_name")).find("cell") == std::string::npos;
    });
  }
  return found.size() == 1 ? found[0]->name : "";
}

}  // namespace

void supply_implied_settings(const std::vector<FieldPlan>& plans, const Settings& settings,
                             Log& log) {
  const bool has_weights = settings.has("grid.weights");
  std::vector<std::string> weights;
  std::set<std::string> seen;
  for (const FieldPlan& plan : plans) {
    if (!is_list_of_points(plan) || !seen.insert(plan.mesh_key()).second) continue;
    if (is_network(plan)) {
      supply_network(plan, settings, log);
    } else if (has_weights || !repeats_positions(plan)) {
      continue;
    } else if (const std::string name = weights_of(plan); name.empty()) {
      log.warn(fmt::format(
          "positions repeat along '{}', and an observation sees only one of the columns at a "
          "position. For their mean, name their weights in grid.weights.",
          plan.dimension_name(Axis::x)));
    } else {
      weights.push_back("`" + name + "`");
      log.note(fmt::format(
          "positions repeat along '{}', so an observation sees the columns' mean, weighted by "
          "'{}'; grid.weights chooses otherwise",
          plan.dimension_name(Axis::x), name));
    }
  }
  if (!weights.empty()) settings.supply("grid.weights", {weights, implied_origin, true});
}

void suggest_description(const MemberFiles& files, const std::vector<FieldPlan>& plans,
                         const Settings& settings, Log& log) {
  const auto lacks_heights = [](const FieldPlan& plan) {
    return plan.is_geographic && plan.placement.size(Axis::z) > 1 && plan.z_key.empty() &&
           plan.terms.empty() &&
           (!plan.z || standard_spelling(plan.z.variable->text("units")).empty() ||
            plan.z.variable->text("cartesian_axis") == "Z");
  };
  if (settings.has("ensemble.model") || std::ranges::none_of(plans, lacks_heights)) return;
  const std::vector<std::string> names = descriptions_that_fit(files);
  if (names.empty()) return;
  log.warn(
      fmt::format("the levels of these files may be only nominal. With ensemble.model = \"{}\", z "
                  "is their true "
                  "height, depth or pressure; with grid.z, it is what you name.",
                  names[0]));
}

}  // namespace kalmia::model_files
