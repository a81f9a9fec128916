#include "apps/report/plots.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numeric>
#include <utility>

#include "apps/svg.hpp"

namespace kalmia::report {
namespace {

/// Okabe and Ito's colours, which stay distinct under colour blindness.
std::string colour_of(std::size_t number) {
  constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#e69f00",
                               "#cc79a7", "#56b4e9", "#000000", "#f0e442"};
  return colours[number % colours.size()];
}

void draw_level(Canvas& canvas, Interval x, double level) {
  canvas.draw_path(
      fmt::format("M{:.1f} {:.1f}H{:.1f}", canvas.x(x.least), canvas.y(level), canvas.x(x.most)),
      "#222", "stroke-dasharray='5 4'");
}

/// Whether a few large values, such as a first error, would flatten the rest on a linear axis.
bool needs_logarithm(const std::vector<Line>& lines) {
  Numbers all;
  for (const Line& line : lines)
    std::ranges::copy_if(line.values, std::back_inserter(all), is_drawable);
  std::ranges::sort(all);
  return !all.empty() && all.front() > 0 && all.back() > 12 * all[all.size() / 2];
}

/// A value between two gaps shows as a dot.
std::string path_through(const Canvas& canvas, const Numbers& x, const Numbers& y) {
  constexpr Index most_points = 1024;
  const Index count = std::min(std::ssize(x), std::ssize(y));
  std::string path;
  bool is_down = false;
  for (Index i = 0; i < count; i += divide_up(count, most_points)) {
    const bool was_down = std::exchange(is_down, is_drawable(x[i]) && is_drawable(y[i]));
    if (!is_down) continue;
    const std::string place = fmt::format("{:.1f} {:.1f}", canvas.x(x[i]), canvas.y(y[i]));
    path += was_down ? "L" + place : "M" + place + "h0";
  }
  return path;
}

void add_legends(Canvas& canvas, const std::vector<Line>& lines) {
  for (std::size_t i = 0; i < lines.size(); ++i) {
    if (std::ranges::any_of(lines[i].values, is_drawable))
      canvas.add_legend(lines[i].name, colour_of(i));
  }
}

std::string stroke_of(const Line& line) {
  if (line.places.size() == 1) return "stroke-width='8'";
  return std::string(line.places.size() > 300 ? "" : "stroke-width='1.7'") +
         (line.is_dashed ? " stroke-dasharray='6 4'" : "");
}

}  // namespace

std::string line_plot(const Labels& labels, const Numbers& x, const std::vector<Line>& lines,
                      double expected) {
  const bool is_logarithmic = needs_logarithm(lines);
  const auto height = [&](double value) { return is_logarithmic ? std::log10(value) : value; };
  std::vector<Line> drawn = lines;
  Interval heights;
  Interval across;
  heights.cover(std::array{height(expected)});
  for (Line& line : drawn) {
    std::ranges::transform(line.values, line.values.begin(), height);
    heights.cover(line.values);
    if (line.places.empty()) line.places = x;
    across.cover(line.places);
  }
  const bool starts_at_zero =
      !is_logarithmic && heights.least >= 0 && heights.least < heights.most / 2;
  heights = heights.padded(0.05);
  if (starts_at_zero) heights.least = 0;
  across = across.padded(0.01);
  Canvas canvas({labels.x, labels.y + (is_logarithmic ? ", log scale" : "")}, across, heights);
  if (is_logarithmic) canvas.use_powers();
  add_legends(canvas, drawn);
  for (std::size_t i = drawn.size(); i-- > 0;) {  // the first lies on top
    canvas.draw_path(path_through(canvas, drawn[i].places, drawn[i].values), colour_of(i),
                     stroke_of(drawn[i]));
  }
  if (!std::isnan(expected)) draw_level(canvas, across, height(expected));
  return canvas.svg();
}

std::string profile_plot(const Labels& labels, const std::vector<Line>& lines, bool is_downward) {
  Interval across{0, 0};
  Interval up;
  for (const Line& line : lines) {
    across.cover(line.values);
    up.cover(line.places);
  }
  const bool is_signed = across.least < 0;
  across = across.padded(0.05);
  if (!is_signed) across.least = 0;
  up = up.padded(0.04);
  if (is_downward) std::swap(up.least, up.most);
  Canvas canvas(labels, across, up);
  add_legends(canvas, lines);
  if (is_signed) {
    canvas.draw_path(fmt::format("M{:.1f} {}V{}", canvas.x(0), Canvas::top, Canvas::bottom), "#222",
                     "stroke-dasharray='5 4'");
  }
  for (std::size_t i = lines.size(); i-- > 0;) {
    canvas.draw_path(path_through(canvas, lines[i].values, lines[i].places), colour_of(i),
                     stroke_of(lines[i]));
  }
  return canvas.svg();
}

std::string histogram(const Labels& labels, const Numbers& counts) {
  const double total = std::accumulate(counts.begin(), counts.end(), 0.);
  const auto bins = double(counts.size());
  Numbers shares;
  for (const double count : counts) shares.push_back(100 * count / total);
  const Interval across{-0.5, bins - 0.5};
  Canvas canvas(labels, across, {0, 1.1 * Interval{0, 100 / bins}.cover(shares).most});
  for (std::size_t bin = 0; bin < shares.size(); ++bin) {
    if (!(is_drawable(shares[bin]) && shares[bin] > 0)) continue;
    const double x = canvas.x(double(bin) - 0.45);
    const double y = canvas.y(shares[bin]);
    canvas.draw(svg::box(x, y, canvas.x(double(bin) + 0.45) - x, Canvas::bottom - y, "#6aa9d1"));
  }
  draw_level(canvas, across, 100 / bins);
  return canvas.svg();
}

std::string bar_chart(const std::string& label,
                      const std::vector<std::pair<std::string, double>>& bars) {
  Interval lengths{0, 1e-100};
  for (const auto& [name, value] : bars) lengths.cover(std::array{value});
  Canvas canvas({label, ""}, {0, 1.05 * lengths.most}, {double(bars.size()) + 0.1, -0.1});
  for (std::size_t i = 0; i < bars.size(); ++i) {
    const auto& [name, value] = bars[i];
    const double y = canvas.y(double(i) + 0.1);
    const double thickness = canvas.y(double(i) + 0.9) - y;
    if (is_drawable(value) && value > 0)
      canvas.draw(svg::box(Canvas::left, y, canvas.x(value) - Canvas::left, thickness, "#a9cde6"));
    canvas.draw(svg::label(Canvas::left + 6, y + thickness / 2, name + ": " + shown(value),
                           "text-anchor='start'"));
  }
  return canvas.svg();
}

std::string dot_plot(const Labels& labels, const std::vector<Dots>& groups) {
  Interval across;
  Interval up;
  for (const Dots& dots : groups) {
    across.cover(dots.x);
    up.cover(dots.y);
  }
  Canvas canvas(labels, across.padded(0.03), up.padded(0.03));
  for (std::size_t i = 0; i < groups.size(); ++i) {
    const Dots& dots = groups[i];
    std::string path;
    for (std::size_t n = 0; n < dots.x.size(); ++n) {
      if (is_drawable(dots.x[n]) && is_drawable(dots.y[n]))
        path += fmt::format("M{:.1f} {:.1f}h0", canvas.x(dots.x[n]), canvas.y(dots.y[n]));
    }
    canvas.draw_path(path, colour_of(i),
                     dots.x.size() > 300 ? "stroke-width='3'" : "stroke-width='6'");
    canvas.add_legend(dots.name, colour_of(i));
  }
  return canvas.svg();
}

}  // namespace kalmia::report
