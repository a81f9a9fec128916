#include "io/model_files/heights.hpp"

#include <numeric>

#include "grid/axis.hpp"
#include "io/model_files/transfer.hpp"

namespace kalmia::model_files {
namespace {

/// A parametric vertical coordinate of the CF conventions. Terms that a file omits are zero.
struct Formula {
  std::string standard_name;
  std::vector<std::string> terms;
  double (*height)(const std::array<double, 5>& terms);
};

const Formula* formula_for(const FieldPlan& plan) {
  using Terms = const std::array<double, 5>&;
  static const std::vector<Formula> formulas{
      {"atmosphere_ln_pressure_coordinate",
       {"p0", "lev"},
       [](Terms t) { return t[0] * std::exp(-t[1]); }},
      {"atmosphere_sigma_coordinate",
       {"sigma", "ps", "ptop"},
       [](Terms t) { return t[2] + t[0] * (t[1] - t[2]); }},
      {"atmosphere_hybrid_sigma_pressure_coordinate",
       {"ap", "a", "p0", "b", "ps"},
       [](Terms t) { return t[0] + t[1] * t[2] + t[3] * t[4]; }},
      {"atmosphere_hybrid_height_coordinate",
       {"a", "b", "orog"},
       [](Terms t) { return t[0] + t[1] * t[2]; }},
      {"ocean_sigma_coordinate",
       {"sigma", "eta", "depth"},
       [](Terms t) { return t[1] + t[0] * (t[2] + t[1]); }},
      {"ocean_s_coordinate_g1",
       {"s", "c", "eta", "depth", "depth_c"},
       [](Terms t) {
         const auto [s, c, eta, depth, critical] = t;
         const double at_rest = critical * s + (depth - critical) * c;
         return at_rest + eta * (1 + at_rest / depth);
       }},
      {"ocean_s_coordinate_g2",
       {"s", "c", "eta", "depth", "depth_c"},
       [](Terms t) {
         const auto [s, c, eta, depth, critical] = t;
         return eta + (eta + depth) * (critical * s + depth * c) / (critical + depth);
       }},
  };
  const auto found =
      std::ranges::find(formulas, plan.z.variable->text("standard_name"), &Formula::standard_name);
  return found == formulas.end() || plan.terms.empty() ? nullptr : &*found;
}

/// Like Aligned::sample, but the mean over the members that have values of their own.
std::vector<double> mean_of(const Aligned& term, const FieldPlan& plan, const MemberFiles& members,
                            Range columns) {
  const Placement& placement = plan.placement;
  std::vector<double> mean = term.sample(placement, columns);
  const bool is_in_each_file = members.is_one_per_member() &&
                               term.variable->file == &members.first() &&
                               term.varies_by_column(placement);
  const bool has_members = std::ranges::any_of(
      term.dimensions, [&](int d) { return d >= 0 && placement.axes[d] == Axis::member; });
  for (Index member = 1; (is_in_each_file || has_members) && member < members.members(placement);
       ++member) {
    const auto file = members.open(is_in_each_file ? member : 0);
    const Aligned own{is_in_each_file ? &counterpart(*file, *term.variable) : term.variable,
                      term.dimensions};
    const std::vector<double> values = own.sample(placement, columns, member);
    // A running mean, which is exact where the members agree.
    for (std::size_t i = 0; i < mean.size(); ++i)
      mean[i] += (values[i] - mean[i]) / double(member + 1);
  }
  return mean;
}

std::vector<double> evaluate(const Formula& formula, const FieldPlan& plan,
                             const MemberFiles& members, Range columns) {
  std::vector<std::vector<double>> terms;
  for (const std::string& name : formula.terms) {
    const auto term = plan.terms.find(name);
    terms.push_back(term == plan.terms.end() ? std::vector{0.}
                                             : mean_of(term->second, plan, members, columns));
  }
  std::vector<double> heights(columns.size() * plan.placement.size(Axis::z));
  for (std::size_t point = 0; point < heights.size(); ++point) {
    std::array<double, 5> values{};
    for (std::size_t t = 0; t < terms.size(); ++t) values[t] = terms[t][point % terms[t].size()];
    heights[point] = formula.height(values);
  }
  return heights;
}

/// Layers may vanish, and be missing at either end, but the levels of a column never turn back.
void require_ordered(const GridShare& grid, Range columns, const Variable& source) {
  for (Index column = 0; column < columns.size(); ++column) {
    bool rises = false;
    bool falls = false;
    for (Index level = 1; level < grid.levels; ++level) {
      const double step = grid.height(column, level) - grid.height(column, level - 1);
      rises |= step > 0;
      falls |= step < 0;
    }
    if (rises && falls) {
      reject(
          "levels must ascend or descend, but those of {} do both in column {}; name another "
          "coordinate in grid.z",
          source.describe(), columns.begin + column);
    }
  }
}

}  // namespace

void read_heights(const FieldPlan& plan, const MemberFiles& members, Range columns,
                  const Geometry& geometry, Log& log, GridShare& grid) {
  grid.levels = plan.placement.size(Axis::z);
  grid.has_heights = plan.placement.has(Axis::z) && !plan.is_parameter;
  if (!grid.has_heights) return;
  if (!plan.z) {
    grid.heights.resize(grid.levels);
    std::iota(grid.heights.begin(), grid.heights.end(), 0.);
  } else if (const Formula* formula = formula_for(plan)) {
    grid.heights = evaluate(*formula, plan, members, columns);
    grid.heights_vary = true;
    log.note(fmt::format(
        "z comes from the formula of '{0}' ({1}); grid.z = \"{0}\" takes its values instead",
        plan.z.name(), formula->standard_name));
  } else {
    grid.heights_vary = plan.z.varies_by_column(plan.placement);
    grid.heights = mean_of(plan.z, plan, members, grid.heights_vary ? columns : Range{0, 1});
    if (!grid.heights_vary) require_monotonic(grid.heights, plan.z.variable->describe());
    if (!plan.terms.empty())
      log.warn(
          fmt::format("the formula of '{}' is not a known one, so the levels are its own values",
                      plan.z.name()));
  }
  if (grid.heights_vary) require_ordered(grid, columns, *plan.z.variable);
  const auto low = std::ranges::find_if(grid.heights, [](double z) { return z <= 0; });
  if (geometry.is_log_vertical && low != grid.heights.end()) {
    reject(
        "grid.vertical = \"log\" needs levels above zero, but {} has one at {}; name the pressure "
        "in grid.z",
        plan.variable->describe(), *low);
  }
}

}  // namespace kalmia::model_files
