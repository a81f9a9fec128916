#include "linalg/moments.hpp"

namespace kalmia {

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
