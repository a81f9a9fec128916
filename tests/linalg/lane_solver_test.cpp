// Each kernel of the lanes' solver against plain loops, in both precisions and on every SIMD
// target.

#include "linalg/lane_solver.hpp"

#include <catch2/catch.hpp>
#include <numeric>

#include "linalg/drawn.hpp"

using namespace kalmia;
using namespace kalmia::testing;

namespace {

template <class Entry>
Matrix matrix_of(Index rows, Index columns, Entry entry) {
  Matrix made(rows, columns);
  for (Index k = 0; k < rows * columns; ++k) made(k % rows, k / rows) = entry(k % rows, k / rows);
  return made;
}

Matrix turned(const Matrix& a) {
  return matrix_of(a.columns(), a.rows(), [&](Index i, Index j) { return a(j, i); });
}

Matrix times(const Matrix& a, const Matrix& b) {
  return matrix_of(a.rows(), b.columns(), [&](Index i, Index j) {
    double sum = 0;
    for (Index k = 0; k < a.columns(); ++k) sum += a(i, k) * b(k, j);
    return sum;
  });
}

/// Relative to the size of `expected`; NaN if there is one.
double gap(const Matrix& found, const Matrix& expected) {
  double errors = 0;
  double squares = 0;
  for (Index k = 0; k < expected.size(); ++k) {
    errors += square(found.data()[k] - expected.data()[k]);
    squares += square(expected.data()[k]);
  }
  return std::sqrt(errors / squares);
}

/// A random symmetric matrix in each lane, and its reduction.
template <class Real>
struct Reduced {
  static constexpr Index width = 7;  // of its panels

  Reduced(const Kernels& all, Index order)
      : kernels(all.lanes_of<Real>()),
        lanes(kernels.lanes),
        n(order),
        given(drawn<Real>(packed_size(n) * lanes, 1)),
        packed(given),
        vectors(6 * n * lanes),
        scratch{vectors.data(), n * lanes},
        reduction{packed.data(), n, scratch[2], scratch[3], scratch[4], scratch[5]} {
    kernels.tridiagonalize(reduction, scratch, bounds.data());
  }

  /// With `rows` = n + 1, it has its last row too.
  Matrix unpacked(const std::vector<Real>& sums, Index lane, Index rows) const {
    return matrix_of(rows, n, [&](Index i, Index j) {
      return sums[(packed_row(std::max(i, j)) + std::min(i, j)) * lanes + lane];
    });
  }
  Matrix last_row(const std::vector<Real>& sums, Index lane) const {
    return matrix_of(
        1, n, [&](Index /*i*/, Index j) { return sums[(packed_row(n) + j) * lanes + lane]; });
  }
  Matrix of_panel(const std::vector<Real>& values, Index lane, Index rows) const {
    return matrix_of(rows, width,
                     [&](Index i, Index j) { return values[(i * width + j) * lanes + lane]; });
  }
  PanelOf<Real> panel(std::vector<Real>& values) const { return {values.data(), width * lanes}; }
  std::vector<Real> drawn_panel() const { return drawn<Real>((n + 1) * width * lanes, 2); }

  Matrix t(Index lane, double shift = 0) const {
    return matrix_of(n, n, [&](Index i, Index j) {
      if (i == j) return reduction.diagonal[i * lanes + lane] + shift;
      return std::abs(i - j) == 1 ? double{reduction.off_diagonal[std::min(i, j) * lanes + lane]}
                                  : 0;
    });
  }
  Matrix q(Index lane) const {
    Matrix product = matrix_of(n, n, [](Index i, Index j) { return i == j ? 1 : 0; });
    for (Index m = 1; m < n; ++m) {
      const auto u = [&](Index i) {
        return i < m ? packed[(packed_row(m) + i) * lanes + lane] : 0.;
      };
      const double tau = reduction.tau[m * lanes + lane];
      product = times(
          matrix_of(n, n, [&](Index i, Index j) { return (i == j ? 1 : 0) - tau * u(i) * u(j); }),
          product);
    }
    return product;
  }

  const LaneKernels<Real>& kernels;
  Index lanes, n;
  std::vector<Real> given, packed, vectors;
  PanelOf<Real> scratch;
  LaneReduction<Real> reduction;
  std::array<Real, widest_of<Real>> bounds{};
};

/// The orders leave every remainder of the kernels' blocks.
template <class Real, class Test>
void on_each_target_and_order(Test test) {
  for (const Kernels* all : supported_kernels()) {
    for (const Index n : {1, 2, 3, 4, 5, 6, 7, 12, 13}) {
      CAPTURE(all->name, n);
      Reduced<Real> reduced(*all, n);
      test(reduced, reduced.lanes - 1);
      test(reduced, 0);
    }
  }
}

}  // namespace

TEMPLATE_TEST_CASE("the lanes' reflectors turn T back into A", "", double, float) {
  on_each_target_and_order<TestType>([](auto& a, Index lane) {
    const Matrix q = a.q(lane);
    const Matrix t = a.t(lane);
    CHECK(gap(times(times(q, t), turned(q)), a.unpacked(a.given, lane, a.n)) < rounding<TestType>);
    CHECK(gap(a.last_row(a.packed, lane), times(a.last_row(a.given, lane), q)) <
          rounding<TestType>);
    double bound = 0;
    for (Index i = 0; i < a.n; ++i) {
      double sum = 0;
      for (Index j = 0; j < a.n; ++j) sum += i == j ? t(i, j) : std::abs(t(i, j));
      bound = std::max(bound, sum);
    }
    CHECK(a.bounds[lane] == Approx(bound).margin(rounding<TestType>));
  });
}

TEMPLATE_TEST_CASE("the lanes reflect columns, and both sides of a matrix", "", double, float) {
  on_each_target_and_order<TestType>([](auto& a, Index lane) {
    const Matrix q = a.q(lane);
    for (const bool transposed : {false, true}) {
      auto b = a.drawn_panel();
      const Matrix expected = times(transposed ? turned(q) : q, a.of_panel(b, lane, a.n));
      a.kernels.reflect(a.reduction, a.panel(b), a.width, transposed);
      CHECK(gap(a.of_panel(b, lane, a.n), expected) < rounding<TestType>);
    }
    auto f = drawn<TestType>(packed_size(a.n) * a.lanes, 3);
    const Matrix expected = times(times(q, a.unpacked(f, lane, a.n)), turned(q));
    const Matrix expected_row = times(a.last_row(f, lane), turned(q));
    a.kernels.reflect_both_sides(a.reduction, f.data(), a.scratch);
    CHECK(gap(a.last_row(f, lane), expected_row) < rounding<TestType>);
    CHECK(gap(a.unpacked(f, lane, a.n), expected) < rounding<TestType>);
  });
}

TEMPLATE_TEST_CASE("the lanes multiply by a packed matrix, and by a plain one", "", double, float) {
  on_each_target_and_order<TestType>([](auto& a, Index lane) {
    auto b = a.drawn_panel();
    auto c = b;
    a.kernels.multiply_packed(a.given.data(), a.n, a.panel(b), a.width, a.panel(c), b);
    CHECK(gap(a.of_panel(c, lane, a.n + 1), times(a.unpacked(a.given, lane, a.n + 1),
                                                  a.of_panel(b, lane, a.n))) < rounding<TestType>);
    std::vector<TestType> gram(a.width * a.width * a.lanes);
    a.kernels.multiply({b.data(), a.lanes, a.width * a.lanes}, a.width, a.n, a.panel(b), a.width,
                       a.panel(gram), false);
    const Matrix plain = a.of_panel(b, lane, a.n);
    CHECK(gap(a.of_panel(gram, lane, a.width), times(turned(plain), plain)) < rounding<TestType>);
  });
}

// With equal shifts, the sum over the poles is one inverse times the sum of their weights.
TEMPLATE_TEST_CASE("the lanes' factors give solves and inverses of T + shift", "", double, float) {
  on_each_target_and_order<TestType>([](auto& a, Index lane) {
    const Index poles = 11;
    const double shift = 15;
    const Index stride = poles * a.lanes;
    const std::vector<TestType> shifts(stride, TestType(shift));
    std::vector<TestType> weights(stride);
    const auto pole_of = [&](Index k) { return k / a.lanes; };
    for (Index k = 0; k < stride; ++k) weights[k] = TestType(pole_of(k) + 1) / 66;
    std::vector<TestType> room(3 * a.n * stride);
    const PanelOf<TestType> all{room.data(), stride};
    const LaneFactors<TestType> factors{all, {all[a.n], stride}, a.n, poles};
    a.kernels.factor(a.reduction, shifts.data(), weights.data(), factors);

    auto b = a.drawn_panel();
    auto x = b;
    a.kernels.solve(factors, a.panel(b), a.width, a.panel(x), {all[2 * a.n], stride});
    CHECK(gap(times(a.t(lane, shift), a.of_panel(x, lane, a.n)), a.of_panel(b, lane, a.n)) <
          rounding<TestType>);
    auto f = a.given;
    a.kernels.sum_inverses(factors, f.data());
    CHECK(gap(times(a.unpacked(f, lane, a.n), a.of_panel(b, lane, a.n)), a.of_panel(x, lane, a.n)) <
          rounding<TestType>);
  });
}

TEMPLATE_TEST_CASE("the lanes' solver, applied twice, solves with I + M", "", double, float) {
  constexpr Index width = 4;
  for (const Kernels* all : supported_kernels()) {
    const Index lanes = all->lanes_of<TestType>().lanes;
    for (const auto& [n, forms_matrix] :
         {std::pair<Index, bool>{1, true}, {2, false}, {11, true}, {14, false}}) {
      CAPTURE(all->name, n);
      const auto s = drawn<double>(3 * (n + 1) * lanes, 1);  // of rank three
      const auto m = [&, order = n](Index i, Index j, Index lane) {
        const double* const own = &s[3 * (order + 1) * lane];
        return std::inner_product(own + 3 * i, own + 3 * i + 3, own + 3 * j, 0.);
      };
      LaneSolver<TestType> solver(
          *all, std::is_same_v<TestType, float> ? rough_inverse_root_poles : inverse_root_poles);
      std::vector<TestType> system(packed_size(n) * lanes);
      for (Index i = 0; i <= n; ++i) {
        for (Index k = 0; k < std::min(i + 1, n) * lanes; ++k)
          system[packed_row(i) * lanes + k] = TestType(m(i, k / lanes, k % lanes));
      }
      solver.reduce(system.data(), n, forms_matrix);
      const Index stride = width * lanes;
      const auto x = drawn<TestType>((n + 1) * stride, 2);
      auto twice = x;
      auto once = x;
      solver.apply({twice.data(), stride}, width, {once.data(), stride});
      solver.apply({once.data(), stride}, width, {twice.data(), stride});
      double error = 0;
      for (Index k = 0; k < stride; ++k) {
        for (Index i = 0; i <= n; ++i) {  // the last row is bᵀA⁻¹X
          double product = i < n ? twice[i * stride + k] : 0;
          for (Index j = 0; j < n; ++j) product += m(i, j, k % lanes) * twice[j * stride + k];
          error += std::abs(product - (i < n ? x : once)[i * stride + k]);
        }
      }
      CHECK(error / double(n * stride) < 5 * rounding<TestType>);
    }
  }
}

// A lane's neighbours decide how far it is padded, and they differ from one layout to another.
TEMPLATE_TEST_CASE("padding with zeros changes no bit of the lanes' solution", "", double, float) {
  for (const Kernels* all : supported_kernels()) {
    const Index lanes = all->lanes_of<TestType>().lanes;
    const auto solve = [&](Index n, Index order, bool forms_matrix) {
      const auto s = drawn<TestType>(2 * (n + 1) * lanes, 1);
      std::vector<TestType> system(packed_size(order) * lanes);
      for (Index i = 0; i <= n; ++i) {
        for (Index k = 0; k < std::min(i + 1, n) * lanes; ++k) {
          const Index own = i * lanes + k % lanes;
          system[packed_row(i < n ? i : order) * lanes + k] =
              s[2 * own] * s[2 * k] + s[2 * own + 1] * s[2 * k + 1];
        }
      }
      auto x = drawn<TestType>(n * lanes, 2);
      x.resize((order + 1) * lanes);
      auto result = x;
      LaneSolver<TestType> solver(*all, inverse_root_poles);
      solver.reduce(system.data(), order, forms_matrix);
      solver.apply({x.data(), lanes}, 1, {result.data(), lanes});
      result.erase(result.begin() + n * lanes, result.end() - lanes);
      return result;
    };
    for (Index k = 0; k < 110; ++k) {
      const Index n = 1 + k / 10;
      CAPTURE(all->name, k);
      CHECK(solve(n, n + 1 + k / 2 % 5, k % 2 == 0) == solve(n, n, k % 2 == 0));
    }
  }
}
