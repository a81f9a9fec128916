#pragma once

#include <cmath>
#include <span>
#include <vector>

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

/// Cuts runs of rows into pieces of at most `longest`.
std::vector<Range> in_pieces(const std::vector<Range>& runs, Index longest);

}  // namespace kalmia
