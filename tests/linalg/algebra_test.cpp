// Matrix expressions against values worked out on paper.

#include "linalg/algebra.hpp"

#include <catch2/catch.hpp>

#include "support/testing.hpp"

using namespace kalmia;
using namespace kalmia::testing;

namespace {

Matrix from_rows(const std::vector<std::vector<double>>& rows) {
  Matrix matrix(std::ssize(rows), std::ssize(rows[0]));
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (Index j = 0; j < matrix.columns(); ++j) matrix(i, j) = rows[i][j];
  }
  return matrix;
}

}  // namespace

TEST_CASE("matrix expressions have their usual meaning") {
  const Matrix a = from_rows({{1, 2, 3}, {4, 5, 6}});
  CHECK(largest_difference(a * transpose(a), from_rows({{14, 32}, {32, 77}})) == 0);
  CHECK(largest_difference(3 * a - a + ones(2, 3), from_rows({{3, 5, 7}, {9, 11, 13}})) == 0);
  CHECK(largest_difference(identity(2) * a, a) == 0);
}

TEST_CASE("a symmetric matrix has its known inverse and square root") {
  const Matrix a = from_rows({{5, 4}, {4, 5}});
  CHECK(largest_difference(9 * symmetric_inverse(a), from_rows({{5, -4}, {-4, 5}})) < 1e-13);
  const auto [vectors, values] = symmetric_eigen(a);
  CHECK(largest_difference(vectors * diagonal_power(values, 0.5) * transpose(vectors),
                           from_rows({{2, 1}, {1, 2}})) < 1e-14);
}

TEST_CASE("shapes that do not fit are an error") {
  CHECK_THAT(error_of([] { ones(2, 3) * ones(2, 3); }), Catch::Contains("(2 × 3) * (2 × 3)"));
  CHECK_THAT(error_of([] { ones(2, 3) + ones(3, 2); }), Catch::Contains("(2 × 3) + (3 × 2)"));
  CHECK_THAT(error_of([] { ones(2, 3) - ones(2, 1); }), Catch::Contains("(2 × 3) - (2 × 1)"));
}
