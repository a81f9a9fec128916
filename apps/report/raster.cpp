#include <fmt/format.h>

#include <cmath>

#include "apps/report/plots.hpp"
#include "apps/svg.hpp"

namespace kalmia::report {
namespace {

constexpr Index width = 300;  // a multiple of four, as a bitmap's rows must be
constexpr Index height = 200;
constexpr int shades = 255;  // and one more colour for no value

std::string base64(const std::string& bytes) {
  constexpr std::string_view digits =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text;
  for (std::size_t i = 0; i < bytes.size(); i += 3) {
    std::uint32_t group = 0;
    for (std::size_t n = i; n < i + 3; ++n)
      group = group << 8 | (n < bytes.size() ? std::uint8_t(bytes[n]) : 0U);
    for (std::size_t n = 0; n < 4; ++n)
      text += i + n <= bytes.size() ? digits[group >> (18 - 6 * n) & 63] : '=';
  }
  return text;
}

/// A Windows bitmap with a byte for each pixel: browsers show it, and it needs no compressor.
std::string bitmap(const std::string& pixels, const svg::Palette& palette) {
  constexpr Index first_pixel = 14 + 40 + 4 * (shades + 1);
  std::string bytes = "BM";
  const auto add_word = [&](Index word) {
    for (int shift = 0; shift < 32; shift += 8) bytes += char(word >> shift & 255);
  };
  for (const Index word : {first_pixel + width * height, Index{0}, first_pixel}) add_word(word);
  constexpr Index one_plane_of_eight_bits = 1 | 8 << 16;
  for (const Index word : std::array<Index, 10>{40, width, height, one_plane_of_eight_bits})
    add_word(word);
  for (int shade = 0; shade <= shades; ++shade) {
    const auto [red, green, blue] =
        shade < shades ? palette.rgb(double(shade) / (shades - 1)) : svg::Rgb{200, 200, 200};
    add_word(red << 16 | green << 8 | blue);
  }
  return bytes + pixels;
}

std::string colour_scale(Interval scale, const svg::Palette& palette, const std::string& label) {
  constexpr int steps = 48;
  constexpr double x = Canvas::right + 10;
  constexpr double length = Canvas::bottom - Canvas::top;
  std::string bar = "<g class='scale' shape-rendering='crispEdges'>";
  for (int step = 0; step < steps; ++step) {
    bar += svg::box(x, Canvas::bottom - length * (step + 1) / steps, 12, length / steps,
                    palette.colour((step + 0.5) / steps));
  }
  for (const auto& [value, text] : scale.ticks())
    bar += svg::label(x + 16, Canvas::bottom - length * scale.level(value), text,
                      "text-anchor='start'");
  return bar +
         svg::upright_label(Canvas::full_width - 9, Canvas::top + length / 2,
                            shortened(label, 40)) +
         "</g>";
}

/// How far a structured point's cell extends along one coordinate: half of the longer step to a
/// neighbour in its row, and half of that in its column. A step across a seam does not count.
double half_cell(const Numbers& coordinate, Index point, Index row_length, double seam) {
  const auto step = [&](bool exists, Index other) {
    const double distance = exists ? std::abs(coordinate[other] - coordinate[point]) : 0;
    return distance < seam ? distance : 0;
  };
  const Index i = point % row_length;
  return (std::max(step(i > 0, point - 1), step(i + 1 < row_length, point + 1)) +
          std::max(step(point >= row_length, point - row_length),
                   step(point + row_length < std::ssize(coordinate), point + row_length))) /
         2;
}

/// One coordinate of the points, and how far each one's colour may reach along it.
struct Extent {
  Extent(const Numbers& coordinate, Index row_length) {
    const Interval inner = Interval().cover(coordinate).padded(0);
    const double span = inner.most - inner.least;
    const Index count = std::ssize(coordinate);
    const bool is_coarse = row_length > 0 && std::min(row_length, count / row_length) < 4;
    interval = inner;
    for (Index point = 0; point < count; ++point) {
      const double cell =
          row_length > 0 ? half_cell(coordinate, point, row_length, is_coarse ? infinity : span / 2)
                         : 0;
      reach.push_back(row_length == 0          ? 1.5 * span / std::sqrt(double(count))
                      : cell > 0 || !is_coarse ? cell
                                               : span);
      interval.cover(std::array{coordinate[point] - cell, coordinate[point] + cell});
    }
  }

  /// Those whose centres a point may colour.
  Range pixels(double centre, Index point, Index count) const {
    const double radius = reach[point] / (interval.most - interval.least) * double(count) + 0.5;
    return {Index(std::max(0., std::ceil(centre - radius))),
            Index(std::min(double(count), std::floor(centre + radius) + 1))};
  }

  Interval interval;
  Numbers reach;
};

}  // namespace

Raster::Raster(Labels labels, const Numbers& x, const Numbers& y, Index row_length)
    : labels_(std::move(labels)), nearest_(width * height, -1) {
  const Extent across(x, row_length);
  const Extent up(y, row_length);
  x_ = across.interval;
  y_ = up.interval;
  Numbers distances(nearest_.size(), infinity);
  for (Index point = 0; point < std::ssize(x); ++point) {
    if (!is_drawable(x[point]) || !is_drawable(y[point])) continue;
    const double px = x_.level(x[point]) * width - 0.5;
    const double py = y_.level(y[point]) * height - 0.5;
    const Range columns = across.pixels(px, point, width);
    const Range rows = up.pixels(py, point, height);
    for (Index j = rows.begin; j < rows.end; ++j) {
      for (Index i = columns.begin; i < columns.end; ++i) {
        const double distance = square(double(i) - px) + square(double(j) - py);
        if (distance >= distances[i + width * j]) continue;
        distances[i + width * j] = distance;
        nearest_[i + width * j] = point;
      }
    }
  }
}

std::string Raster::plot(const Numbers& values, const std::string& scale_label,
                         bool is_signed) const {
  Interval scale = Interval().cover(values);
  if (is_signed) scale.cover(std::array{-scale.least, -scale.most});
  scale = scale.padded(0);
  std::string pixels;
  for (const Index point : nearest_) {
    const bool has_value = point >= 0 && is_drawable(values[point]);
    pixels += char(has_value ? std::lround(scale.level(values[point]) * (shades - 1)) : shades);
  }
  const svg::Palette& palette = is_signed ? svg::diverging : svg::sequential;
  Canvas canvas(labels_, x_, y_, true);
  canvas.draw(
      fmt::format("<image x='{}' y='{}' width='{}' height='{}' preserveAspectRatio='none' "
                  "href='data:image/bmp;base64,{}'/>\n",
                  Canvas::left, Canvas::top, Canvas::right - Canvas::left,
                  Canvas::bottom - Canvas::top, base64(bitmap(pixels, palette))));
  canvas.draw(colour_scale(scale, palette, scale_label));
  return canvas.svg();
}

}  // namespace kalmia::report
