#pragma once

#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "core/threads.hpp"
#include "linalg/member_view.hpp"

namespace kalmia {

/// Exact for equal values, since it sums differences from the first.
inline double mean_of(std::span<const double> values) {
  double sum = 0;
  for (const double value : values) sum += value - values[0];
  return values[0] + sum / double(values.size());
}

/// Divides by N − 1; zero for one value.
inline double variance_of(std::span<const double> values, double mean) {
  double sum = 0;
  for (const double value : values) sum += square(value - mean);
  return values.size() > 1 ? sum / double(values.size() - 1) : 0;
}

/// Both of those, with the same bits, for a few sets of values at once. One set's sums would wait
/// on each other.
struct FewMoments {
  static constexpr Index size = 4;
  FewMoments(const std::array<const double*, size>& sets, Index length);

  std::array<double, size> means{}, variances{};
};

/// The same for each of some rows of a matrix, over its first `members` columns. Take a few hundred
/// rows at a time, so that they are still in the cache for what follows.
void row_means(MemberView values, Range rows, Index members, double* means);
void row_variances(MemberView values, Range rows, Index members, const double* means,
                   double* variances);

/// Both at once, for at most `most_sampled` rows that ascend but need not follow each other. It
/// reads each value once, and prefetches the rows that are `coming`.
inline constexpr Index most_sampled = 256;
void sampled_moments(MemberView values, std::span<const Index> rows, std::span<const Index> coming,
                     Index members, double* means, double* variances);

/// Calls take(i, mean, variance) for each of `count` sets of values, which begin at set_at(i).
template <class SetAt, class Take>
void for_each_moments(Index count, Index length, int threads, SetAt set_at, Take take) {
  constexpr Index few = FewMoments::size;
  for_each_small(divide_up(count, few), few * length, threads, [&](Index some) {
    std::array<const double*, few> sets{};
    for (Index k = 0; k < few; ++k) {
      sets[k] = set_at(std::min(some * few + k, count - 1));
      const double* const coming = set_at(std::min((some + 3) * few + k, count - 1));
      for (Index m = 0; m < length; m += widest_vector) __builtin_prefetch(coming + m);
    }
    const FewMoments moments(sets, length);
    for (Index k = 0; k < std::min(few, count - some * few); ++k)
      take(some * few + k, moments.means[k], moments.variances[k]);
  });
}

/// Cuts runs of rows into pieces of at most `longest`.
std::vector<Range> in_pieces(const std::vector<Range>& runs, Index longest);

}  // namespace kalmia
