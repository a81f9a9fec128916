#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "config/settings.hpp"
#include "grid/geometry.hpp"
#include "obs/observation_set.hpp"

namespace kalmia {

/// Weight as a function of distance over radius: 1 at 0, and 0 from 1 on.
struct Taper {
  enum class Shape { gaspari_cohn, gaussian, exponential, boxcar };
  /// At this ratio, a Gaussian has the curvature at 0 of the Gaspari-Cohn function: 2√(10/3).
  static constexpr double usual_ratio = 3.6514837167011076;

  Shape shape = Shape::gaspari_cohn;
  double radius_over_scale = usual_ratio;

  /// In place. There must be room to round the count up to a whole vector.
  void apply(double* fractions, Index count) const;
  double operator()(double fraction) const;
};

/// How far the observations of one type reach. A radius that is not set is infinite.
struct Reach {
  double radius = infinity;
  double vertical_radius = infinity;
};

/// The settings under [localization]. The weight is horizontal × vertical × temporal.
struct Localization {
  Localization() = default;

  explicit Localization(const Settings& settings);

  Reach reach_of(const std::string& type) const;
  /// A field without a name holds predictions, which every type may change.
  bool may_change(const std::string& type, const std::string& field) const;
  /// Whether the levels of a column have different weights.
  bool is_vertical() const {
    return reach.vertical_radius < infinity || !type_vertical_radius.empty();
  }
  double time_weight(double time, double analysis_time) const;
  /// Multiplies every horizontal radius.
  void scale_radii(double factor);

  Taper horizontal;
  Taper vertical;
  Reach reach;
  double time_radius = infinity;
  bool is_coloured = false;  ///< the serial filter's order
  std::map<std::string, double> type_radius;
  std::map<std::string, double> type_vertical_radius;
  std::map<std::string, std::vector<std::string>> changes;
};

}  // namespace kalmia
