#include "apps/report/canvas.hpp"

#include <fmt/format.h>

#include <cmath>

#include "apps/svg.hpp"

namespace kalmia::report {

bool is_drawable(double value) { return std::abs(value) < 1e150; }

std::string shown(double value) {
  if (std::isnan(value)) return "–";
  const bool is_whole = value == std::round(value) && std::abs(value) < 1e15;
  return is_whole ? fmt::format("{:.0f}", value) : fmt::format("{:.4g}", value);
}

std::string shortened(const std::string& text, std::size_t most_bytes) {
  if (text.size() <= most_bytes) return text;
  while (most_bytes > 0 && (text[most_bytes] & 0xc0) == 0x80) --most_bytes;
  return text.substr(0, most_bytes) + "…";
}

Interval& Interval::cover(std::span<const double> values) {
  for (const double value : values) {
    if (!is_drawable(value)) continue;
    least = std::min(least, value);
    most = std::max(most, value);
  }
  return *this;
}

Interval Interval::padded(double fraction) const {
  if (least > most) return {0, 1};
  const double size = std::max(std::abs(least), std::abs(most));
  if (size < 1e-150) return {-1, 1};
  const double margin = most - least > 1e-12 * size ? fraction * (most - least) : size / 10;
  return {least - margin, most + margin};
}

std::vector<std::pair<double, std::string>> Interval::ticks() const {
  if (least > most) return Interval{most, least}.ticks();  // an axis that runs downward
  const double rough = (most - least) / 6;
  const double power = std::pow(10, std::floor(std::log10(rough)));
  const double step = power * (rough > 5 * power   ? 10
                               : rough > 2 * power ? 5
                               : rough > power     ? 2
                                                   : 1);
  const double size = std::max(std::abs(least), std::abs(most));
  const int needed = int(std::floor(std::log10(size)) - std::floor(std::log10(step))) + 1;
  const int digits = size < 1e6 ? std::max(needed, 6) : needed;
  std::vector<std::pair<double, std::string>> marks;
  for (auto n = Index(std::ceil(least / step - 1e-9)); double(n) <= most / step + 1e-9; ++n)
    marks.emplace_back(double(n) * step, fmt::format("{:.{}g}", double(n) * step, digits));
  return marks;
}

Canvas::Canvas(Labels labels, Interval x, Interval y, bool has_scale)
    : labels_(std::move(labels)), x_(x), y_(y), right_(has_scale ? right : full_width - 24) {}

void Canvas::draw_path(const std::string& path, const std::string& colour,
                       const std::string& attributes) {
  draw(fmt::format(
      "<path d='{}' fill='none' stroke='{}' stroke-linecap='round' stroke-linejoin='round' {}/>\n",
      path, colour, attributes));
}

void Canvas::add_legend(const std::string& name, const std::string& colour) {
  constexpr double line_height = 16;
  const double width = 26 + 6.6 * double(name.size());
  if (legend_y_ < full_height || legend_x_ + width > full_width) {
    legend_x_ = left;
    legend_y_ += line_height;
  }
  draw(svg::box(legend_x_, legend_y_ - 5, 10, 10, colour));
  draw(svg::label(legend_x_ + 14, legend_y_, name, "text-anchor='start'"));
  legend_x_ += width;
}

std::string Canvas::svg() const {
  constexpr std::size_t longest_label = 40;
  std::string marks;
  std::string texts;
  for (const auto& [value, text] : labels_.x.empty() ? decltype(x_.ticks())() : x_.ticks()) {
    marks += fmt::format("M{:.1f} {}v4", x(value), bottom);
    texts += svg::label(x(value), bottom + 13, text);
  }
  for (const auto& [value, text] : labels_.y.empty() ? decltype(y_.ticks())() : y_.ticks()) {
    marks += fmt::format("M{} {:.1f}h-4", left, y(value));
    texts += svg::label(left - 7, y(value),
                        shows_powers_ ? fmt::format("{:.3g}", std::pow(10, value)) : text,
                        "text-anchor='end'");
  }
  texts += svg::label((left + right_) / 2, bottom + 31, shortened(labels_.x, longest_label),
                      "class='x'");
  texts += "<g class='y'>" +
           svg::upright_label(11, (top + bottom) / 2, shortened(labels_.y, longest_label)) + "</g>";
  return fmt::format(
      "<svg viewBox='0 {} {} {}' font-size='12' text-anchor='middle' role='img'>\n{}"
      "<path d='M{} {}H{}V{}H{}z{}' fill='none' stroke='#666'/>\n{}</svg>\n",
      top - 12, full_width, legend_y_ + 22 - top, body_, left, top, right_, bottom, left, marks,
      texts);
}

}  // namespace kalmia::report
