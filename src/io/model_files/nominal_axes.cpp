#include "io/model_files/nominal_axes.hpp"

#include <algorithm>
#include <cmath>

#include "core/text.hpp"
#include "quantities/units.hpp"

namespace kalmia::model_files {

void prefer_true_positions(FieldPlan& plan, const Variables& others, Log& log) {
  const Variable& field = *plan.variable;
  const auto span_of = [&](const Aligned& coordinate) {
    std::vector<int> span = coordinate.dimensions;
    std::erase_if(span, [&](int d) {
      return d < 0 || plan.placement.whole.count[d] == 1 || plan.placement.axes[d] == Axis::member;
    });
    return span;
  };
  if (span_of(plan.x).size() != 1 || span_of(plan.y).size() != 1 ||
      span_of(plan.x) == span_of(plan.y) || meaning_of(*plan.x.variable) != Meaning::longitude)
    return;
  std::vector<std::array<Aligned, 2>> pairs;
  const Variables latitudes = with_meaning(others, Meaning::latitude);
  const std::vector<int> horizontal{span_of(plan.y)[0], span_of(plan.x)[0]};
  Index axes_alike = 0;
  for (const Variable* candidate : with_meaning(others, Meaning::longitude)) {
    if (candidate->file == field.file) {
      axes_alike += candidate->whole().count == plan.x.variable->whole().count ? 1 : 0;
      continue;
    }
    const auto y = std::ranges::find(latitudes, candidate->dimensions, &Variable::dimensions);
    const Aligned x = align(candidate, field, horizontal);
    if (y != latitudes.end() && span_of(x).size() == 2)
      pairs.push_back({x, align(*y, field, horizontal)});
  }
  Placement placement = plan.placement;
  placement.axes[horizontal[0]] = Axis::y;
  placement.axes[horizontal[1]] = Axis::x;
  const auto agrees = [&](const Aligned& nominal, const Aligned& other) {
    const Index nx = placement.size(Axis::x);
    const auto is_near = [](double a, double b) {
      return !(std::abs(std::remainder(a - b, 360)) > 1e-3);
    };
    return std::ranges::all_of(
        std::array{Range{0, nx}, Range{placement.columns() - nx, placement.columns()}},
        [&](Range row) {
          return std::ranges::equal(nominal.sample(placement, row), other.sample(placement, row),
                                    is_near);
        });
  };
  if (pairs.empty() || std::ranges::any_of(pairs, [&](const auto& pair) {
        return agrees(plan.x, pair[0]) && agrees(plan.y, pair[1]);
      }))
    return;
  const std::string finding =
      fmt::format("the axes '{}' and '{}' differ from the positions '{}' and '{}' in grid.file",
                  plan.x.name(), plan.y.name(), pairs[0][0].name(), pairs[0][1].name());
  if (pairs.size() > 1 || axes_alike > 1) {
    return log.warn(finding +
                    ". The axes are used; name the true positions in grid.x and grid.y, or for "
                    "a staggered field in grid.x_of and grid.y_of.");
  }
  log.note(finding + ", which are used; grid.x and grid.y choose otherwise");
  plan.x = pairs[0][0];
  plan.y = pairs[0][1];
}

void replace_level_numbers(FieldPlan& plan, const std::vector<int>& spatial,
                           const Variables& others, const Settings& settings, Log& log) {
  if (!plan.z || !plan.terms.empty() || plan.z.varies_by_column(plan.placement)) return;
  const Variable& axis = *plan.z.variable;
  if (!lower_case(axis.short_name()).starts_with("height") ||
      !standard_spelling(axis.text("units")).empty() || settings.has("grid.z_kind") ||
      settings.has("grid.z_units"))
    return;
  double number = 0;
  for (const double value : plan.z.read(plan.placement)) {
    if (value != ++number) return;
  }
  std::vector<Aligned> fits;
  for (const Variable* candidate : with_meaning(others, Meaning::z)) {
    const Aligned z = align(candidate, *plan.variable, spatial);
    if (z && z.placement(plan.placement).has(Axis::z) &&
        measure_of(candidate->text("units")) == Measure::length)
      fits.push_back(z);
  }
  if (fits.size() != 1) {
    return log.warn(fmt::format(
        "'{}' only numbers the levels, yet it serves as z; name their heights in grid.z",
        axis.name));
  }
  log.note(fmt::format("'{}' only numbers the levels, so z is '{}'; grid.z chooses otherwise",
                       axis.name, fits[0].name()));
  plan.z = fits[0];
}

}  // namespace kalmia::model_files
