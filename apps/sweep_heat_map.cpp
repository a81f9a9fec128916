// A sweep as an SVG picture that refers to nothing outside itself.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "apps/svg.hpp"
#include "apps/sweep.hpp"
#include "core/numbers.hpp"

namespace kalmia {
namespace {

using namespace svg;

constexpr double letter_width = 8;  // enough for the font below
constexpr double cell_height = 36;
constexpr double top = 50;

double width_of(const std::string& text) { return letter_width * double(text.size()); }

/// Logarithmic. It spans the cells that kept most of their runs, so that a lost one does not wash
/// out the differences between them.
struct Scale {
  explicit Scale(const Sweep& sweep) {
    for (Index c = 0; c < sweep.cells(); ++c) {
      if (!covers(sweep, sweep.cell(c))) continue;
      least = std::min(least, sweep.cell(c).median);
      most = std::max(most, sweep.cell(c).median);
    }
  }

  static bool covers(const Sweep& sweep, SweepCell cell) {
    return 2 * cell.lost < sweep.seeds && cell.median > 0;
  }
  bool is_empty() const { return most == 0; }
  double level(double error) const {
    return most > least ? std::log(error / least) / std::log(most / least) : 0;
  }
  double error(double level) const { return least * std::pow(most / least, level); }

  double least = infinity;
  double most = 0;
};

std::string colour_bar(const Scale& scale, double x, double height) {
  if (scale.is_empty()) return "";
  std::string svg = "<linearGradient id='scale' x1='0' y1='1' x2='0' y2='0'>";
  for (const double level : {0., 0.5, 1.}) {
    svg += fmt::format("<stop offset='{}' stop-color='{}'/>", level, sequential.colour(level));
  }
  svg += "</linearGradient>\n" + box(x, top, 16, height, "url(#scale)");
  for (const double level : {0., 0.25, 0.5, 0.75, 1.}) {
    svg += label(x + 22, top + height * (1 - level), fmt::format("{:#.3g}", scale.error(level)),
                 "text-anchor='start'");
  }
  return svg + upright_label(x + 95, top + height / 2, "analysis RMSE (log scale)");
}

}  // namespace

std::string sweep_heat_map(const Sweep& sweep) {
  const SweepAxis& across = sweep.axes.back();
  double left = 50;
  for (Index row = 0; row < sweep.rows(); ++row)
    left = std::max(left, 50 + width_of(sweep.row_label(row)));
  double cell_width = std::max(112., width_of(across.key) / double(sweep.columns()));
  for (const std::string& value : across.values)
    cell_width = std::max(cell_width, width_of(value) + 10);
  const double map_height =
      std::max({cell_height * double(sweep.rows()), width_of(sweep.row_keys()), 180.});
  const double row_height = map_height / double(sweep.rows());
  const double right = left + cell_width * double(sweep.columns());
  const double bottom = top + map_height;
  const std::string legend = fmt::format("{}. Grey: half or more.", Sweep::legend);
  const double width =
      std::max({right + 140, left + width_of(sweep.title()), left + width_of(legend)});

  std::string svg = fmt::format(
      "<svg xmlns='http://www.w3.org/2000/svg' width='{0}' height='{1}' viewBox='0 0 {0} {1}' "
      "font-family='sans-serif' font-size='13' text-anchor='middle'>\n<title>{2}</title>\n",
      width, bottom + 85, escaped(sweep.title()));
  svg += box(0, 0, width, bottom + 85, "white");
  svg += label(left, top / 2, sweep.title(), "text-anchor='start' font-weight='bold'");
  const Scale scale(sweep);
  const Index best = sweep.best_cell();
  for (Index c = 0; c < sweep.cells(); ++c) {
    const Index row = c / sweep.columns();
    const Index column = c % sweep.columns();
    const double x = left + cell_width * double(column);
    const double y = top + row_height * double(row);
    const SweepCell cell = sweep.cell(c);
    const bool is_coloured = Scale::covers(sweep, cell);
    const double level = is_coloured ? scale.level(cell.median) : 0;
    svg += box(x, y, cell_width - 1, row_height - 1,
               is_coloured ? sequential.colour(level) : "lightgrey");
    svg += label(x + cell_width / 2, y + row_height / 2, sweep.cell_label(c),
                 fmt::format("fill='{}' font-weight='{}'", level > 0.6 ? "white" : "black",
                             c == best ? "bold" : "normal"));
    if (row == 0) svg += label(x + cell_width / 2, bottom + 14, across.values[column]);
    if (column == 0)
      svg += label(left - 8, y + row_height / 2, sweep.row_label(row), "text-anchor='end'");
  }
  svg += label((left + right) / 2, bottom + 36, across.key);
  svg += upright_label(20, top + map_height / 2, sweep.row_keys());
  svg += label(left, bottom + 64, legend, "text-anchor='start'");
  return svg + colour_bar(scale, right + 24, map_height) + "</svg>\n";
}

}  // namespace kalmia
