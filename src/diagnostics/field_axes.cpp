#include "diagnostics/field_axes.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <numeric>
#include <set>

namespace kalmia {
namespace {

/// Without underscores, no two stems can lead to the same name.
std::string stem_for(const std::string& name, std::set<std::string>& taken) {
  std::string stem;
  for (const unsigned char c : name.substr(0, 100)) {
    if (c < 128 && std::isalnum(c) != 0) stem += char(c);
  }
  if (stem.empty() || std::isdigit(stem[0]) != 0) stem.insert(0, "field");
  std::string distinct = stem;
  for (Index n = 2; !taken.insert(distinct).second; ++n) distinct = stem + std::to_string(n);
  return distinct;
}

std::vector<double> heights_of_levels(const Layout& layout, const GridShare& grid, Range levels) {
  std::vector<double> heights(levels.size(), -infinity);
  if (grid.has_heights && layout.comm.any(grid.heights_vary)) {
    for (Index level = levels.begin; level < levels.end; ++level) {
      std::array<ExactSum, 2> sums;
      for (Index column = 0; column < grid.columns(); ++column) {
        if (!std::isfinite(grid.height(column, level))) continue;
        sums[0] += grid.height(column, level);
        sums[1] += 1;
      }
      layout.comm.reduce(sums);
      if (sums[1].value() > 0) heights[level - levels.begin] = sums[0].value() / sums[1].value();
    }
  } else if (grid.has_heights) {
    for (Index level = levels.begin; grid.columns() > 0 && level < levels.end; ++level)
      heights[level - levels.begin] = std::fmax(grid.height(0, level), -infinity);
    layout.comm.reduce(heights, MPI_MAX);
  }
  std::ranges::replace(heights, -infinity, absent);
  return heights;
}

}  // namespace

std::map<Index, std::string> field_stems(const Layout& layout) {
  // The first words of the file's other names.
  std::set<std::string> taken{"forecast",   "analysis", "prior", "posterior",
                              "innovation", "residual", "type",  "desroziers"};
  std::map<Index, std::string> stems;
  for (Index f = 0; f < std::ssize(layout.fields); ++f) {
    const Field& field = layout.fields[f];
    if (field.role == Role::analysed && layout.grid_of(field).levels > 0)
      stems[f] = stem_for(field.name, taken);
  }
  return stems;
}

std::vector<double> level_heights(const Layout& layout, const Field& field) {
  return heights_of_levels(layout, layout.grid_of(field), {0, layout.grid_of(field).levels});
}

std::map<std::string, std::string> z_attributes(const Layout& layout, const GridShare& grid) {
  using enum VerticalKind;
  const VerticalKind kind = grid.vertical.kind;
  std::map<std::string, std::string> attributes;
  if (kind == pressure || kind == depth || layout.geometry.is_log_vertical)
    attributes["positive"] = "down";
  if (kind == height) attributes["positive"] = "up";
  if (const double unit = grid.vertical.unit; unit > 0 && kind != level && kind != unknown) {
    const char* const base = kind == pressure ? "Pa" : "m";
    attributes["units"] = unit == 1                         ? base
                          : kind == pressure && unit == 100 ? "hPa"
                                                            : fmt::format("{} {}", unit, base);
  }
  return attributes;
}

Diagnostic field_variable(const Field& field, const std::string& stem, const std::string& quantity,
                          const std::string& meaning, Diagnostic::Axis axis,
                          std::vector<double> values) {
  return {stem + "_" + quantity,
          {std::move(axis)},
          {{"long_name", fmt::format("{} of {}", meaning, field.name)},
           {"units", field.units},
           {"field", field.name},
           {"quantity", quantity}},
          std::move(values)};
}

void add_level_axis(const Layout& layout, const Field& field, const std::string& stem, Range levels,
                    std::vector<Diagnostic>& diagnostics) {
  const Diagnostic::Axis axis{stem + "_level", levels.size()};
  Diagnostic numbers{axis.name, {axis}, {{"long_name", "number of the level, from 0"}}};
  numbers.values.resize(levels.size());
  std::iota(numbers.values.begin(), numbers.values.end(), double(levels.begin));
  diagnostics.push_back(std::move(numbers));
  if (!layout.grid_of(field).has_heights) return;
  diagnostics.push_back({stem + "_z",
                         {axis},
                         {{"long_name", "z of the level, as a mean over the columns"}},
                         heights_of_levels(layout, layout.grid_of(field), levels)});
  diagnostics.back().attributes.merge(z_attributes(layout, layout.grid_of(field)));
}

void add_profile(const Layout& layout, const Field& field, const std::string& stem,
                 const std::string& quantity, const std::string& meaning,
                 std::vector<double> values, std::vector<Diagnostic>& diagnostics) {
  const Diagnostic::Axis axis{stem + "_profile_level", std::ssize(values)};
  if (std::ranges::count(diagnostics, axis.name, &Diagnostic::name) == 0)
    add_level_axis(layout, field, stem + "_profile", {0, axis.length}, diagnostics);
  diagnostics.push_back(
      field_variable(field, stem, "profile_" + quantity, meaning, axis, std::move(values)));
}

}  // namespace kalmia
