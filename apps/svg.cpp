#include "apps/svg.hpp"

#include <fmt/format.h>

#include <cmath>

namespace kalmia::svg {

std::string escaped(const std::string& text) {
  std::string safe;
  for (const unsigned char c : text) {
    if (c == '<' || c == '>' || c == '&' || c == '\'' || c == '"') {
      safe += fmt::format("&#{};", int{c});
    } else {
      safe += c < ' ' ? ' ' : char(c);
    }
  }
  return safe;
}

std::string label(double x, double y, const std::string& text, const std::string& attributes) {
  return fmt::format("<text x='{:g}' y='{:g}' dy='0.35em' {}>{}</text>\n", x, y, attributes,
                     escaped(text));
}

std::string upright_label(double x, double y, const std::string& text) {
  return label(x, y, text, fmt::format("transform='rotate(-90 {:g} {:g})'", x, y));
}

std::string box(double x, double y, double width, double height, const std::string& fill) {
  return fmt::format("<rect x='{:g}' y='{:g}' width='{:g}' height='{:g}' fill='{}'/>\n", x, y,
                     width, height, fill);
}

Rgb Palette::rgb(double level) const {
  Rgb mixed{};
  for (std::size_t i = 0; i < mixed.size(); ++i) {
    mixed[i] = int(std::lround(level < 0.5 ? std::lerp(first[i], middle[i], 2 * level)
                                           : std::lerp(middle[i], last[i], 2 * level - 1)));
  }
  return mixed;
}

std::string Palette::colour(double level) const {
  const auto [red, green, blue] = rgb(level);
  return fmt::format("rgb({},{},{})", red, green, blue);
}

}  // namespace kalmia::svg
