#include "methods/analysis_grid_choice.hpp"

#include "filters/analysis_grid.hpp"
#include "parallel/environment.hpp"

namespace kalmia {
namespace {

std::vector<double> read_axis(const Context& context, int axis) {
  constexpr double most_points = 1e7;
  const char* name = axis == 0 ? "x" : "y";
  const std::string key = fmt::format("analysis_grid.{}", name);
  const bool is_needed = std::ranges::any_of(context.layout->grids, [&](const GridShare& grid) {
    return grid.mesh && grid.mesh->has_axes()[axis];
  });
  if (!context.settings.has(key)) {
    if (is_needed)
      reject(
          "the model's grid has the axis {}, so an analysis grid needs {} = [first, last, count] "
          "too",
          name, key);
    return {};
  }
  if (!is_needed)
    reject("{} is set, but the model's grid has no {} axis. Leave it out.",
           context.settings.describe(key), name);

  const std::vector<double> given = context.settings.numbers(key);
  if (given.size() != 3 || !std::isfinite(given[1] - given[0]) || given[0] == given[1] ||
      !(given[2] >= 2 && given[2] <= most_points) || given[2] != std::round(given[2])) {
    reject(
        "{} must be [first, last, count]: two different coordinates, and a whole number of points "
        "from 2 to {:.0f}",
        context.settings.describe(key), most_points);
  }
  if (context.layout->geometry.is_sphere && axis == 1 &&
      std::max(std::abs(given[0]), std::abs(given[1])) > 90) {
    reject("{} gives latitudes, which lie within ±90", context.settings.describe(key));
  }
  std::vector<double> points(static_cast<std::size_t>(given[2]));
  for (std::size_t i = 0; i + 1 < points.size(); ++i)
    points[i] = given[0] + (given[1] - given[0]) * double(i) / (given[2] - 1);
  points.back() = given[1];
  return points;
}

/// The members before and after the analysis, one more copy in transit, and the weights.
double bytes_per_column(const Ensemble& state) {
  double bytes = 0;
  for (const Field& field : state.layout->fields)
    bytes += sizeof(Stencil) +
             3. * sizeof(double) * double(state.members * state.layout->grid_of(field).levels);
  return bytes;
}

}  // namespace

std::unique_ptr<Filter> on_analysis_grid(const Context& context, CycleState& cycle,
                                         std::unique_ptr<Filter> filter) {
  if (!context.settings.has("analysis_grid.x") && !context.settings.has("analysis_grid.y"))
    return filter;
  std::vector<double> x = read_axis(context, 0);
  std::vector<double> y = read_axis(context, 1);
  const auto mesh = make_rectilinear_mesh(context.layout->geometry, std::move(x), std::move(y));
  require_memory(context.world, context.settings,
                 bytes_per_column(cycle.ensemble) * double(mesh->columns()) / context.world.size(),
                 "the analysis grid");

  auto wrapped = std::make_unique<AnalysisGridFilter>(std::move(filter), *context.layout, mesh);
  cycle.summary[{"analysis_grid", "unreached"}] = wrapped->unreached();
  if (wrapped->unreached() > 0) {
    context.log.warn(
        fmt::format("{} of the model's values lie outside the analysis grid, or have only land "
                    "round them on it, and get no increment. Make it wider or finer.",
                    wrapped->unreached()));
  }
  return wrapped;
}

}  // namespace kalmia
