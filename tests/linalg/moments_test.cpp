#include "linalg/moments.hpp"

#include <catch2/catch.hpp>
#include <numeric>

#include "linalg/drawn.hpp"

using namespace kalmia;
using namespace kalmia::testing;

TEST_CASE("the moments of a few sets at once have the bits of each alone") {
  for (const auto& [count, length] : {std::pair<Index, Index>{0, 3}, {1, 1}, {7, 2}, {9, 40}}) {
    const std::vector<double> values = drawn<double>(count * length, 1);
    Index taken = 0;
    for_each_moments(
        count, length, 1, [&, n = length](Index i) { return &values[i * n]; },
        [&, n = length](Index i, double mean, double variance) {
          const auto set = std::span(values).subspan(i * n, n);
          CHECK(i == taken++);
          CHECK(mean == mean_of(set));
          CHECK(variance == variance_of(set, mean));
        });
    CHECK(taken == count);
  }
}

TEST_CASE("sampled moments lose no digits to a large mean, nor depend on the other rows") {
  constexpr Index members = 9;
  const std::vector<double> noise = drawn<double>(20 * members, 1);
  Matrix values(20, members);
  for (Index k = 0; k < values.size(); ++k) values.data()[k] = 1e9 + (k % 20 == 7 ? 0.1 : noise[k]);
  std::vector<Index> all(20);
  std::iota(all.begin(), all.end(), 0);
  std::array<double, 20> means{};
  std::array<double, 20> variances{};
  sampled_moments(values, all, {}, members, means.data(), variances.data());
  CHECK(variances[7] == 0);

  const std::vector<Index> some{1, 7, 8, 19};
  std::array<double, 4> some_means{};
  std::array<double, 4> some_variances{};
  sampled_moments(values, some, all, members, some_means.data(), some_variances.data());
  for (std::size_t i = 0; i < some.size(); ++i) {
    std::array<double, members> small{};  // the subtraction is exact
    for (Index m = 0; m < members; ++m) small[m] = values(some[i], m) - 1e9;
    CHECK(some_means[i] == Approx(1e9 + mean_of(small)).epsilon(1e-15));
    CHECK(some_variances[i] == Approx(variance_of(small, mean_of(small))).epsilon(1e-14));
    CHECK(std::pair{some_means[i], some_variances[i]} ==
          std::pair{means[some[i]], variances[some[i]]});
  }
}
