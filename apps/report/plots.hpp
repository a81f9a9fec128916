#pragma once
// Each plot is one SVG element that refers to nothing outside itself, and whose size is bounded.

#include "apps/report/canvas.hpp"

namespace kalmia::report {

using Numbers = std::vector<double>;

struct Line {
  std::string name;
  Numbers values;
  Numbers places{};        ///< where the values stand, if not at the plot's own places
  bool is_dashed = false;  ///< for a run that is laid over another
};

/// Leaves out lines without a value. A dashed line marks the expected value, if one is given.
std::string line_plot(const Labels& labels, const Numbers& x, const std::vector<Line>& lines,
                      double expected = absent);
/// Values across, against the lines' own places, which rise upward unless `is_downward`. A dashed
/// line marks zero, if it is crossed.
std::string profile_plot(const Labels& labels, const std::vector<Line>& lines, bool is_downward);
/// Shares of the whole, against the flat line of a reliable ensemble.
std::string histogram(const Labels& labels, const Numbers& counts);
std::string bar_chart(const std::string& label,
                      const std::vector<std::pair<std::string, double>>& bars);

struct Dots {
  std::string name;
  Numbers x;
  Numbers y;
};

std::string dot_plot(const Labels& labels, const std::vector<Dots>& groups);

/// Shows values at any points as an image, in which each pixel takes the nearest point's colour.
class Raster {
 public:
  /// Structured points come in rows of `row_length`; scattered ones have a length of 0.
  Raster(Labels labels, const Numbers& x, const Numbers& y, Index row_length);

  /// Signed values get a scale that is white at zero.
  std::string plot(const Numbers& values, const std::string& scale_label, bool is_signed) const;

 private:
  Labels labels_;
  Interval x_;
  Interval y_;
  std::vector<Index> nearest_;  // for each pixel, from the bottom left; −1 outside the grid
};

}  // namespace kalmia::report
