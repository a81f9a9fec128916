#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "core/numbers.hpp"

namespace kalmia {

/// Linear interpolation between two points of an axis. On a point, both are that point.
struct Bracket {
  Index lower;
  Index upper;
  double upper_weight;
};

/// Finds `x` among the strictly ascending or descending axis[0], axis[stride], … (`count` of them).
/// A coordinate that is a point's, rounded to single precision, is on that point if it would
/// otherwise be outside. A `period` other than 0 joins the last point to the first.
std::optional<Bracket> bracket(const double* axis, Index count, Index stride, double x,
                               double period = 0);

/// Size × spacing.
double period_of(std::span<const double> axis);

/// Rejects an axis that is not finite and strictly monotonic.
void require_monotonic(std::span<const double> axis, std::string_view name);

}  // namespace kalmia
