#include "grid/axis.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/error.hpp"

namespace kalmia {

std::optional<Bracket> bracket(const double* axis, Index count, Index stride, double x,
                               double period) {
  if (count == 0 || !std::isfinite(x)) return std::nullopt;
  const Index last = count - 1;
  const double direction = axis[last * stride] < axis[0] ? -1 : 1;
  const auto at = [&](Index i) { return direction * axis[i * stride]; };
  x *= direction;
  if (period > 0 && (x < at(0) || x >= at(0) + period))
    x -= period * std::floor((x - at(0)) / period);

  if (x < at(0) || x > at(last)) {
    if (period > 0 && x > at(last)) {
      return Bracket{last, 0, std::min(1., (x - at(last)) / (at(0) + period - at(last)))};
    }
    const Index end = x < at(0) ? 0 : last;
    if (period == 0 && float(x) != float(at(end))) return std::nullopt;
    return Bracket{end, end, 0};
  }
  // Most axes are evenly spaced, and then the first guess is right.
  const double fraction = (x - at(0)) / (at(last) - at(0));
  Index lower =
      fraction > 0 && fraction < 1 ? std::min(Index(fraction * double(last)), last - 1) : 0;
  Index upper = lower + 1;
  if (x < at(lower)) {
    upper = std::exchange(lower, 0);
  } else if (upper < count && at(upper) <= x) {
    lower = std::exchange(upper, count);
  }
  while (upper - lower > 1) {
    const Index middle = (lower + upper) / 2;
    (at(middle) <= x ? lower : upper) = middle;
  }
  if (at(lower) == x) return Bracket{lower, lower, 0};
  return Bracket{lower, lower + 1, (x - at(lower)) / (at(lower + 1) - at(lower))};
}

double period_of(std::span<const double> axis) {
  if (axis.size() < 2) reject("a periodic axis needs at least two points, but has {}", axis.size());
  return std::abs(axis.back() - axis.front()) / double(axis.size() - 1) * double(axis.size());
}

void require_monotonic(std::span<const double> axis, std::string_view name) {
  for (std::size_t i = 0; i < axis.size(); ++i) {
    if (!std::isfinite(axis[i]) ||
        (i > 0 && !((axis[i] - axis[i - 1]) * (axis[1] - axis[0]) > 0))) {
      reject(
          "the {} coordinates must be finite and strictly ascend or descend, but number {} is {}",
          name, i, axis[i]);
    }
  }
}

}  // namespace kalmia
