#pragma once

#include <span>
#include <string>
#include <vector>

#include "core/numbers.hpp"

namespace kalmia::report {

/// Finite, and small enough that differences are too.
bool is_drawable(double value);
/// Four significant digits, whole numbers in full, and a dash for NaN.
std::string shown(double value);
/// Cuts a long text at the boundary of a character.
std::string shortened(const std::string& text, std::size_t most_bytes);

struct Interval {
  double least = infinity;
  double most = -infinity;

  /// Takes in the drawable ones.
  Interval& cover(std::span<const double> values);
  /// Wider by a fraction of its width at each end, and never empty.
  Interval padded(double fraction) const;
  double level(double value) const { return (value - least) / (most - least); }
  /// A few round values, each with its label.
  std::vector<std::pair<double, std::string>> ticks() const;
};

/// What the axes of a plot show, with units.
struct Labels {
  std::string x;
  std::string y;
};

/// A plot's frame and axes, and what has been drawn on it.
class Canvas {
 public:
  static constexpr double left = 72, right = 432, top = 26, bottom = 266;
  static constexpr double full_width = 530, full_height = 312;

  /// Without a colour scale the frame is wider. An axis without a label gets no ticks either.
  Canvas(Labels labels, Interval x, Interval y, bool has_scale = false);

  double x(double value) const { return left + (right_ - left) * x_.level(value); }
  double y(double value) const { return bottom - (bottom - top) * y_.level(value); }
  /// Labels each y as that power of ten.
  void use_powers() { shows_powers_ = true; }
  void draw(const std::string& element) { body_ += element; }
  void draw_path(const std::string& path, const std::string& colour, const std::string& attributes);
  void add_legend(const std::string& name, const std::string& colour);
  std::string svg() const;

 private:
  Labels labels_;
  Interval x_;
  Interval y_;
  double right_;
  bool shows_powers_ = false;
  double legend_x_ = left;
  double legend_y_ = full_height - 10;
  std::string body_;
};

}  // namespace kalmia::report
