#pragma once
// The pieces of which the command's pictures are made.

#include <array>
#include <string>

namespace kalmia::svg {

/// Safe as the text of an element or attribute, in SVG and in HTML.
std::string escaped(const std::string& text);

/// Text centred vertically on y. The text is escaped; the attributes are not.
std::string label(double x, double y, const std::string& text, const std::string& attributes = "");
std::string upright_label(double x, double y, const std::string& text);
std::string box(double x, double y, double width, double height, const std::string& fill);

using Rgb = std::array<int, 3>;

/// A colour for each level from 0 to 1, through three given ones.
struct Palette {
  Rgb rgb(double level) const;
  std::string colour(double level) const;

  Rgb first, middle, last;
};

/// From pale yellow through teal to deep blue, darkening all the way.
inline constexpr Palette sequential{{250, 245, 190}, {70, 170, 175}, {20, 35, 105}};
/// From blue through white to red.
inline constexpr Palette diverging{{25, 80, 165}, {250, 250, 250}, {175, 30, 35}};

}  // namespace kalmia::svg
