#include "io/model_files/file_layout.hpp"

#include <numeric>

#include "core/text.hpp"
#include "grid/axis.hpp"
#include "io/model_files/columns.hpp"
#include "io/model_files/file_quantities.hpp"
#include "io/model_files/heights.hpp"
#include "io/model_files/transfer.hpp"

namespace kalmia::model_files {
namespace {

bool is_on_sphere(const std::vector<FieldPlan>& plans, const Settings& settings) {
  const auto geographic = std::ranges::find(plans, true, &FieldPlan::is_geographic);
  const std::string found = geographic == plans.end() ? "cartesian" : "sphere";
  if (settings.text_or("grid.geometry", found) != "sphere") return false;
  for (const FieldPlan& plan : plans) {
    const bool lacks_angles =
        (plan.placement.has(Axis::x) && !plan.x && plan.nodes[0] == nullptr) ||
        (plan.placement.has(Axis::y) && !plan.y && !plan.is_staggered());
    const bool is_on_plane =
        (plan.x || plan.y) && !plan.is_geographic && !settings.has("grid.geometry");
    if (lacks_angles || is_on_plane) {
      reject(
          "the grid is on the sphere, but no longitude and latitude were found for {}; name them "
          "in grid.x_of.{} and grid.y_of.{}, and their file in grid.file",
          plan.variable->describe(), plan.variable->name, plan.variable->name);
    }
  }
  return true;
}

/// Numbering the points from 0 suits a toy model, but more often means that coordinates were
/// missed.
void check_numbered_axes(const FieldPlan& plan, const Settings& settings, Log& log) {
  if (plan.x || plan.y || plan.nodes[0] != nullptr || settings.has("grid.geometry")) return;
  if (settings.has("grid.file") && !plan.mask && !plan.wet_levels && !settings.has("grid.z")) {
    reject("{} has no coordinates that are known to fit {}; name them in grid.x and grid.y",
           settings.describe("grid.file"), plan.variable->describe());
  }
  const Dimension along{plan.dimension_name(Axis::x), plan.placement.size(Axis::x)};
  if (along.name.empty() || meaning_of(along, *plan.variable) == Meaning::x) return;
  log.warn(
      fmt::format("no coordinates were found along '{}', so its points lie at 0, 1, 2, … on a "
                  "plane. Give grid.file or grid.x and grid.y; or, if that is right, grid.geometry "
                  "= \"cartesian\".",
                  along.name));
}

/// Which axis a word of grid.periodic names for a field; −1 for neither.
int axis_named(const std::string& name, const FieldPlan& plan) {
  if (name.empty()) return -1;
  if (name == "x" || name == plan.x.name() || name == plan.dimension_name(Axis::x)) return 0;
  if (name == "y" || name == plan.y.name() || name == plan.dimension_name(Axis::y)) return 1;
  return -1;
}

/// A periodic axis takes its length from the first field that has it.
void set_periods(Geometry& geometry, const std::vector<FieldPlan>& plans,
                 const std::map<std::string, Columns>& meshes, const Settings& settings) {
  if (geometry.is_sphere) return;
  // DART's one-dimensional models lie on a circle of length 1.
  if (!settings.has("grid.periodic") && plans[0].x &&
      (plans[0].x.variable->text("location_type") == "loc1d" ||
       plans[0].x.variable->text("short_name") == "loc1d"))
    geometry.period_x = 1;
  for (const std::string& name : settings.texts("grid.periodic")) {
    const auto axis_in = [&](const FieldPlan& plan) -> const std::vector<double>* {
      const int axis = axis_named(name, plan);
      if (axis < 0 || plan.is_parameter) return nullptr;
      const Columns& columns = meshes.at(plan.mesh_key());
      return columns.kind == Columns::Kind::rectilinear && columns.axes[axis].size() > 1
                 ? &columns.axes[axis]
                 : nullptr;
    };
    const auto plan = std::ranges::find_if(plans, axis_in);
    if (plan == plans.end())
      reject("{}: '{}' must be x or y, and an axis of a rectilinear grid",
             settings.describe("grid.periodic"), name);
    (axis_named(name, *plan) == 0 ? geometry.period_x : geometry.period_y) =
        period_of(*axis_in(*plan));
  }
}

std::shared_ptr<const Mesh> mesh_of(const FieldPlan& plan, const Layout& layout, Columns columns,
                                    const std::vector<Index>& numbers, const Settings& settings) {
  try {
    return make_mesh(layout.comm, layout.geometry, std::move(columns), numbers, settings);
  } catch (const Error& error) {
    reject("the grid of {}: {}", plan.variable->describe(), error.what());
  }
}

std::string describe_grid(const FieldPlan& plan, const GridShare& grid, const Geometry& geometry) {
  if (!grid.mesh) return fmt::format("{} parameters", grid.levels);
  const auto source = [&](const Aligned& coordinate, Axis axis) {
    return coordinate ? coordinate.name() : plan.dimension_name(axis) + " numbered from 0";
  };
  std::vector<std::string> sources;
  if (plan.is_staggered()) {
    sources.push_back(
        fmt::format("between the points of {} and {}", plan.nodes[0]->name, plan.nodes[1]->name));
  } else if (plan.nodes[0] != nullptr) {
    sources.push_back("the centres of " + plan.faces.table->name);
  }
  if (plan.placement.has(Axis::x) && sources.empty()) sources.push_back(source(plan.x, Axis::x));
  if ((plan.placement.has(Axis::y) && !plan.is_staggered()) || plan.y)
    sources.push_back(source(plan.y, Axis::y));
  if (grid.has_heights) {
    sources.push_back(plan.lone_level != nullptr     ? plan.lone_level->name
                      : plan.z || plan.z_key.empty() ? source(plan.z, Axis::z)
                                                     : plan.z_key);
  }
  return fmt::format("{} × {} × {} points on {} ({})", grid.mesh->shape()[0], grid.mesh->shape()[1],
                     grid.levels, geometry.is_sphere ? "the sphere" : "a plane", join(sources));
}

/// What is masked, or has no position, is left as it is.
void mark_missing(const FieldPlan& plan, Range columns, const std::vector<Index>& unplaced,
                  Layout& layout) {
  const Field& field = layout.fields.back();
  const GridShare& grid = layout.grid_of(field);
  std::uint8_t* is_missing = layout.is_missing.data() + field.first_row;
  if (plan.mask) {
    const std::vector<double> mask = plan.mask.sample(plan.placement, columns);
    for (Index point = 0; point < grid.points(); ++point)
      is_missing[point] = !(std::abs(mask[point % mask.size()]) > 0);
  }
  if (plan.wet_levels) {
    const std::vector<double> counts = plan.wet_levels.sample(plan.placement, columns);
    // A table of this name counts the boundaries of the layers, which are one more.
    const bool counts_boundaries =
        plan.wet_levels.name().starts_with("nlevels") && plan.dimension_name(Axis::z) == "nz1";
    const Index extra = counts_boundaries ? 1 : 0;
    for (Index point = 0; point < grid.points(); ++point) {
      const Index level = point / grid.columns();
      is_missing[point] |= !(double(level + extra) < counts[point % grid.columns()]);
    }
  }
  for (Index point = 0; grid.heights_vary && point < grid.points(); ++point)
    is_missing[point] |= !std::isfinite(grid.heights[point]);
  for (const Index column : unplaced) {
    for (Index level = 0; level < grid.levels; ++level)
      is_missing[column + grid.columns() * level] = 1;
  }
}

}  // namespace

Layout make_layout(const Communicator& comm, const Communicator& sharers,
                   const MemberFiles& members, const std::vector<FieldPlan>& plans,
                   const Settings& settings, Log& log) {
  Layout layout{comm, {}, {}, {}, {}};
  Geometry& geometry = layout.geometry;
  comm.agree([&] { geometry.is_sphere = is_on_sphere(plans, settings); });
  geometry.is_log_vertical = settings.text("grid.vertical") == "log";
  const auto share = [&](const FieldPlan& plan) {
    return share_of_columns(sharers, plan.placement, sharers.rank());
  };

  std::map<std::string, Columns> positions;
  std::map<std::string, GridShare> horizontals;
  std::map<std::string, std::vector<Index>> unplaced;
  for (const FieldPlan& plan : plans) {
    if (horizontals.contains(plan.mesh_key())) continue;
    std::vector<Index>& numbers = horizontals[plan.mesh_key()].numbers;
    numbers.resize(share(plan).size());
    std::iota(numbers.begin(), numbers.end(), share(plan).begin);
    if (plan.is_parameter) continue;
    Columns columns;
    comm.agree([&] { columns = read_positions(sharers, plan, geometry.is_sphere); });
    if (sharers.size() < comm.size())
      columns = join_tiles(comm, std::move(columns), plan.variable->name, numbers);
    positions[plan.mesh_key()] = simplified(comm, std::move(columns), numbers);
    if (geometry.is_sphere) close_seam(positions[plan.mesh_key()], numbers);
    unplaced[plan.mesh_key()] = unplaced_among(positions[plan.mesh_key()]);
    comm.agree([&] { check_numbered_axes(plan, settings, log); });
  }

  comm.agree([&] { set_periods(geometry, plans, positions, settings); });
  for (const FieldPlan& plan : plans) {
    GridShare& grid = horizontals[plan.mesh_key()];
    if (!plan.is_parameter && !grid.mesh)
      grid.mesh =
          mesh_of(plan, layout, std::move(positions[plan.mesh_key()]), grid.numbers, settings);
  }
  comm.agree([&] {
    std::map<std::string, Index> grids;
    for (const FieldPlan& plan : plans) {
      const GridShare& horizontal = horizontals[plan.mesh_key()];
      const auto [grid, is_new] = grids.emplace(plan.grid_key(), std::ssize(layout.grids));
      if (is_new)
        read_heights(plan, members, share(plan), geometry, settings, log,
                     layout.grids.emplace_back(horizontal));
      layout.add_field({plan.name, grid->second, Role::analysed, plan.variable->text("units")});
      mark_missing(plan, share(plan), unplaced[plan.mesh_key()], layout);
      if (plan.category_dimension >= 0 && plan.placement.whole.start[plan.category_dimension] > 0)
        continue;
      log.say(
          fmt::format("{}{}: {}", plan.variable->name,
                      plan.category_dimension < 0
                          ? ""
                          : fmt::format(", in {} categories",
                                        plan.variable->dimensions[plan.category_dimension].length),
                      describe_grid(plan, layout.grids[grid->second], geometry)));
    }
  });
  describe_file_state(sharers, members, plans, settings, log, layout);
  if (!geometry.is_sphere && plans[0].x && !plans[0].variable->text("grid_mapping").empty()) {
    log.note(fmt::format(
        "the grid lies on a projection's plane: observations and radii are in the units of '{}'",
        plans[0].x.name()));
  }
  return layout;
}

}  // namespace kalmia::model_files
