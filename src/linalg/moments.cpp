#include "linalg/moments.hpp"

namespace kalmia {

void row_means(const Matrix& values, Range rows, Index members, double* means) {
  const Index count = rows.size();
  const double* first = values.column(0).data() + rows.begin;
  std::fill_n(means, count, 0.);
  for (Index member = 1; member < members; ++member) {
    const double* next = values.column(member).data() + rows.begin;
#pragma omp simd
    for (Index i = 0; i < count; ++i) means[i] += next[i] - first[i];
  }
  for (Index i = 0; i < count; ++i) means[i] = first[i] + means[i] / double(members);
}

void row_variances(const Matrix& values, Range rows, Index members, const double* means,
                   double* variances) {
  const Index count = rows.size();
  std::fill_n(variances, count, 0.);
  for (Index member = 0; member < members; ++member) {
    const double* next = values.column(member).data() + rows.begin;
#pragma omp simd
    for (Index i = 0; i < count; ++i) variances[i] += square(next[i] - means[i]);
  }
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
