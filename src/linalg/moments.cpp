#include "linalg/moments.hpp"

namespace kalmia {

FewMoments::FewMoments(const std::array<const double*, size>& sets, Index length) {
  const auto sum_each = [&](auto term) {
    std::array<double, size> sums{};
    for (Index m = 0; m < length; ++m) {
#pragma GCC unroll 4
      for (Index k = 0; k < size; ++k) sums[k] += term(k, sets[k][m]);
    }
    return sums;
  };
  const auto shifts = sum_each([&](Index k, double value) { return value - sets[k][0]; });
  for (Index k = 0; k < size; ++k) means[k] = sets[k][0] + shifts[k] / double(length);
  const auto squares = sum_each([&](Index k, double value) { return square(value - means[k]); });
  for (Index k = 0; k < size && length > 1; ++k) variances[k] = squares[k] / double(length - 1);
}

void row_means(MemberView values, Range rows, Index members, double* means) {
  const Index count = rows.size();
  std::fill_n(means, count, 0.);
  values.visit([&](auto held) {
    const auto* const first = held[0] + rows.begin;
    for (Index member = 1; member < members; ++member) {
      const auto* const next = held[member] + rows.begin;
      // Members lie too far apart for the processor to foresee the next.
      for (Index i = 0; member + 1 < members && i < count; i += widest_vector)
        __builtin_prefetch(held[member + 1] + rows.begin + i);
#pragma omp simd
      for (Index i = 0; i < count; ++i) means[i] += double(next[i]) - double(first[i]);
    }
    for (Index i = 0; i < count; ++i) means[i] = first[i] + means[i] / double(members);
  });
}

void row_variances(MemberView values, Range rows, Index members, const double* means,
                   double* variances) {
  const Index count = rows.size();
  std::fill_n(variances, count, 0.);
  values.visit([&](auto held) {
    for (Index member = 0; member < members; ++member) {
      const auto* const next = held[member] + rows.begin;
#pragma omp simd
      for (Index i = 0; i < count; ++i) variances[i] += square(next[i] - means[i]);
    }
  });
  for (Index i = 0; i < count; ++i) variances[i] /= double(std::max<Index>(1, members - 1));
}

// Differences from a member are about as large as the spread, so their sums cancel few digits.
void sampled_moments(MemberView values, std::span<const Index> rows, std::span<const Index> coming,
                     Index members, double* means, double* variances) {
  const Index count = std::ssize(rows);
  std::array<double, most_sampled> origins{};
  std::array<double, most_sampled> sums{};
  std::array<double, most_sampled> squares{};
  const auto add = [&](Index i, double value) {
    sums[i] += value - origins[i];
    squares[i] += square(value - origins[i]);
  };
  values.visit([&](auto held) {
    for (Index i = 0; i < count; ++i) origins[i] = held[0][rows[i]];
    for (Index member = 1; member < members; ++member) {
      const auto* const own = held[member];
      const bool is_last = member + 1 == members;
      const auto* const next = held[is_last ? 0 : member + 1];
      const Index* const next_rows =
          is_last && coming.size() >= rows.size() ? coming.data() : rows.data();
      if (rows.back() - rows[0] == count - 1) {
        for (Index i = 0; i < count; i += widest_vector)
          __builtin_prefetch(next + next_rows[i], 0, 2);
#pragma omp simd
        for (Index i = 0; i < count; ++i) add(i, own[rows[0] + i]);
        continue;
      }
      for (Index i = 0; i < count; ++i) {
        __builtin_prefetch(next + next_rows[i], 0, 2);
        add(i, own[rows[i]]);
      }
    }
  });
  for (Index i = 0; i < count; ++i) {
    const double shift = sums[i] / double(members);
    means[i] = origins[i] + shift;
    variances[i] =
        std::max(squares[i] - shift * sums[i], 0.) / double(std::max<Index>(1, members - 1));
  }
}

std::vector<Range> in_pieces(const std::vector<Range>& runs, Index longest) {
  std::vector<Range> pieces;
  for (const Range run : runs) {
    for (Index begin = run.begin; begin < run.end; begin += longest) {
      pieces.push_back({begin, std::min(begin + longest, run.end)});
    }
  }
  return pieces;
}

}  // namespace kalmia
