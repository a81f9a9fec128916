#pragma once

#include <algorithm>
#include <limits>

#include "kalmia/types.hpp"

// NaN stands for an absent value, and sums must keep their order.
#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__
#error "Kalmia gives wrong results under fast math. Remove that option."
#endif

namespace kalmia {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

constexpr double square(double x) { return x * x; }
constexpr Index divide_up(Index count, Index divisor) { return (count + divisor - 1) / divisor; }
constexpr Index round_up(Index count, Index multiple) {
  return divide_up(count, multiple) * multiple;
}

/// The indices begin, begin + 1, …, end − 1.
struct Range {
  Index begin = 0;
  Index end = 0;

  constexpr Index size() const { return end - begin; }
  constexpr bool contains(Index i) const { return begin <= i && i < end; }
};

constexpr Range overlap(Range a, Range b) {
  const Index begin = std::max(a.begin, b.begin);
  return {begin, std::max(begin, std::min(a.end, b.end))};
}

/// One of `parts` consecutive shares of `count` items, as even as can be. It may be empty.
constexpr Range share_of(Index count, Index parts, Index part) {
  const auto start = [&](Index p) { return count / parts * p + std::min(p, count % parts); };
  return {start(part), start(part + 1)};
}

/// The part whose share holds `item`.
constexpr Index owner_of(Index count, Index parts, Index item) {
  const Index small = count / parts;
  const Index in_large_shares = count % parts * (small + 1);
  if (item < in_large_shares) return item / (small + 1);
  return count % parts + (item - in_large_shares) / small;
}

}  // namespace kalmia
