#pragma once
// Random inputs for the tests of the kernels.

#include <limits>

#include "core/random.hpp"
#include "linalg/kernels.hpp"

namespace kalmia::testing {

template <class Real>
constexpr double rounding = 200 * std::numeric_limits<Real>::epsilon();

/// With room for a vector to run past the end.
template <class Real>
std::vector<Real> drawn(Index count, Index label) {
  const RandomStream random(label, 0, "lane kernels");
  std::vector<Real> values(count + widest_of<Real>);
  for (Index i = 0; i < count; ++i) values[i] = Real(random.normal(0, i));
  return values;
}

/// About half of them are zero.
template <class Real>
std::vector<Real> drawn_weights(Index count, Index label) {
  std::vector<Real> weights = drawn<Real>(count, label);
  for (Real& weight : weights) weight = std::max(weight, Real{0});
  return weights;
}

struct Rows {
  Rows(Index count, Index length) : n(length), values(drawn<double>(count * length, 1)) {
    for (Index k = 0; k < count; ++k)
      scaled.push_back({&values[k * n], 0.1 * double(k % 3), 1 + 0.01 * double(k), std::sin(k)});
  }
  /// Of [S d].
  double entry(Index k, Index j) const {
    return j < n ? scaled[k].scale * (scaled[k].values[j] - scaled[k].mean) : scaled[k].innovation;
  }
  /// How far packed sums are from Σ weight(k, lane) × (row k)ᵀ(row k), for each row of the sum.
  template <class Real, class Weight>
  double error_of(const std::vector<Real>& sums, Index lanes, Weight weight) const {
    double most = 0;
    for (Index lane = 0; lane < lanes; ++lane) {
      for (Index i = 0; i <= n; ++i) {
        for (Index j = 0; j <= i; ++j) {
          double sum = 0;
          for (Index k = 0; k < std::ssize(scaled); ++k)
            sum += weight(k, lane) * entry(k, i) * entry(k, j);
          most += square(sum - sums[(packed_row(i) + j) * lanes + lane]);
        }
      }
    }
    return std::sqrt(most / double(sums.size())) / double(scaled.size());
  }

  Index n;
  std::vector<double> values;
  std::vector<ScaledRow> scaled;
};

}  // namespace kalmia::testing
