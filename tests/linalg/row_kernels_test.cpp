// Each kernel whose vectors run along rows against a plain loop, on every SIMD target.

#include <catch2/catch.hpp>

#include "grid/geometry.hpp"
#include "linalg/drawn.hpp"
#include "linalg/shifted_solver.hpp"

using namespace kalmia;
using namespace kalmia::testing;

namespace {

/// Random values, with the room that the kernels ask for. It is zero beyond its columns.
struct RandomPanel : Panel {
  RandomPanel(Index rows, Index columns, Index label)
      : Panel{}, storage(padded(columns + 1), round_up(rows, widest_vector) + 1) {
    data = storage.data();
    stride = storage.rows();
    const std::vector<double> values = drawn<double>(rows * columns, label);
    for (Index i = 0; i < rows; ++i) std::copy_n(&values[i * columns], columns, (*this)[i]);
  }
  Matrix storage;
};

template <class Term>
double sum_of(Index count, Term term) {
  double sum = 0;
  for (Index k = 0; k < count; ++k) sum += term(k);
  return sum;
}

/// A negative number of columns stands for the lower triangle. NaN fails.
template <class Expected>
bool matches(Panel found, Index rows, Index columns, Expected expected) {
  for (Index i = 0; i < rows; ++i) {
    for (Index j = 0; j < (columns < 0 ? i + 1 : columns); ++j) {
      if (!(std::abs(found[i][j] - expected(i, j)) < 1e-11)) return false;
    }
  }
  return true;
}

constexpr Index lower = -1;

template <class Test>
void on_each_target_and_size(Test test) {
  for (const Kernels* kernels : supported_kernels()) {
    for (const auto& [n, width] :
         {std::pair<Index, Index>{1, 1}, {2, 9}, {8, 8}, {13, 3}, {35, 43}}) {
      CAPTURE(kernels->name, n, width);
      test(*kernels, n, width);
    }
  }
}

}  // namespace

TEST_CASE("pack scales rows and projects the innovations, and gram multiplies them") {
  on_each_target_and_size([](const Kernels& kernels, Index n, Index count) {
    const Rows rows(count, n);
    const RandomPanel s(count, n, 2);
    const RandomPanel projection(0, n, 3);
    const RandomPanel c(n, n, 4);
    kernels.pack(rows.scaled.data(), count, n, s, projection[0]);
    const auto product = [&](Index i, Index j) {
      return sum_of(count, [&](Index k) { return rows.entry(k, i) * rows.entry(k, j); });
    };
    CHECK(matches(s, count, n, [&](Index k, Index j) { return rows.entry(k, j); }));
    CHECK(matches(projection, 1, n, [&](Index, Index j) { return product(n, j); }));
    kernels.gram(s, count, n, c, false);
    kernels.gram(s, count, n, c, true);
    CHECK(matches(c, n, lower, [&](Index i, Index j) { return 2 * product(i, j); }));
    kernels.mirror(c, n);
    CHECK(matches(c, n, n, [&](Index i, Index j) { return 2 * product(i, j); }));
  });
}

TEST_CASE("multiply takes either order of A, and transpose turns a matrix") {
  on_each_target_and_size([](const Kernels& kernels, Index n, Index width) {
    const RandomPanel a(n, n, 1);
    const RandomPanel b(n, width, 2);
    const RandomPanel c(n, width, 3);
    kernels.multiply({a.data, a.stride, 1}, n, n, b, width, c, false);
    kernels.multiply({a.data, 1, a.stride}, n, n, b, width, c, true);
    CHECK(matches(c, n, width, [&](Index i, Index j) {
      return sum_of(n, [&](Index k) { return (a[i][k] + a[k][i]) * b[k][j]; });
    }));
    const RandomPanel turned(width, n, 4);
    kernels.transpose(b, n, width, turned);
    CHECK(matches(turned, width, n, [&](Index i, Index j) { return b[j][i]; }));
  });
}

TEST_CASE("combine and blend are weighted sums, and scale_symmetric scales both sides") {
  on_each_target_and_size([](const Kernels& kernels, Index n, Index /*width*/) {
    const RandomPanel a(n + 1, n, 1);
    const RandomPanel b(n + 1, n, 2);
    const RandomPanel c(n + 1, n, 3);
    const std::array<const double*, 2> terms{a.data, b.data};
    const std::array weights{0.3, -2.};
    const auto sum = [&](Index i, Index j) { return 0.3 * a[i][j] - 2 * b[i][j]; };
    kernels.combine(terms.data(), weights.data(), 2, n, n, c);
    CHECK(matches(c, n, lower, sum));
    CHECK(matches({c[n], 0}, 1, n, [&](Index, Index j) { return sum(n, j); }));
    kernels.scale_symmetric(a, b[0], n, c);
    CHECK(matches(c, n, lower, [&](Index i, Index j) { return b[0][i] * a[i][j] * b[0][j]; }));
    kernels.blend(terms.data(), a.stride, weights.data(), 2, n, c);
    CHECK(matches(c, n, n, sum));
  });
}

TEST_CASE("add_blend has the bits of a plain loop, and stops at its count") {
  on_each_target_and_size([](const Kernels& kernels, Index /*n*/, Index width) {
    const RandomPanel rows(3, width + 1, 1);
    const std::vector<double> unread(width, absent);
    std::vector<double> expected(rows[2], rows[2] + width + 1);
    for (Index j = 0; j < width; ++j) {
      expected[j] += 0.7 * ((1 - 0.3) * rows[0][j] + 0.3 * rows[1][j]);
      expected[j] += 0.2 * rows[0][j];
    }
    kernels.add_blend(0.7, rows[0], rows[1], 0.3, width, rows[2]);
    kernels.add_blend(0.2, rows[0], unread.data(), 0, width, rows[2]);
    CHECK(std::equal(expected.begin(), expected.end(), rows[2]));
  });
}

TEST_CASE("centre takes out the means, and restore adds those that are numbers") {
  on_each_target_and_size([](const Kernels& kernels, Index n, Index width) {
    const RandomPanel values(n, width, 1);
    const RandomPanel anomalies(n, width, 2);
    const RandomPanel means(1, width, 3);
    kernels.centre(values, n, width, means[0], anomalies);
    CHECK(matches(anomalies, n, width, [&](Index m, Index j) {
      return values[m][j] - sum_of(n, [&](Index k) { return values[k][j]; }) / double(n);
    }));
    const RandomPanel before(n, width, 4);
    const RandomPanel restored(n, width, 4);
    means[0][0] = absent;
    kernels.restore(anomalies, means[0], n, width, restored);
    CHECK(matches(restored, n, width + 1,
                  [&](Index m, Index j) { return j == 0 ? before[m][j] : values[m][j]; }));
  });
}

TEST_CASE("the reflectors turn T back into A, and reflect applies their product") {
  on_each_target_and_size([](const Kernels& kernels, Index n, Index width) {
    const RandomPanel s(n, n, 1);
    const RandomPanel a(n, n, 2);
    kernels.gram(s, n, n, a, false);
    const RandomPanel vectors(6, n, 3);
    const Tridiagonal t{vectors[2], vectors[3], vectors[4], vectors[5]};
    kernels.tridiagonalize(a, n, t, vectors, s.data);
    const RandomPanel q(n, n, 4);
    for (Index k = 0; k < n * n; ++k) q[k / n][k % n] = k / n == k % n ? 1 : 0;
    for (Index m = 1; m < n; ++m) {
      for (Index j = 0; j < n; ++j) {
        const double amount = t.tau[m] * sum_of(m, [&](Index i) { return a[m][i] * q[i][j]; });
        for (Index i = 0; i < m; ++i) q[i][j] -= amount * a[m][i];
      }
    }
    const RandomPanel given(n, n, 5);
    kernels.gram(s, n, n, given, false);
    CHECK(matches(given, n, lower, [&](Index i, Index j) {
      return sum_of(n, [&](Index k) { return q[i][k] * t.diagonal[k] * q[j][k]; }) +
             sum_of(n - 1, [&](Index k) {
               return t.off_diagonal[k] * (q[i][k] * q[j][k + 1] + q[i][k + 1] * q[j][k]);
             });
    }));
    for (const bool transposed : {false, true}) {
      const RandomPanel b(n, width, 6);
      const RandomPanel reflected(n, width, 6);
      kernels.reflect(a, t, n, reflected, width, transposed);
      CHECK(matches(reflected, n, width, [&](Index i, Index j) {
        return sum_of(n, [&](Index k) { return (transposed ? q[k][i] : q[i][k]) * b[k][j]; });
      }));
    }
  });
}

TEST_CASE("the factors of T + shift give a weighted solve for each pole") {
  constexpr Index poles = 11;
  on_each_target_and_size([](const Kernels& kernels, Index n, Index width) {
    const RandomPanel vectors(2, n, 1);
    const Tridiagonal t{vectors[0], vectors[1], nullptr, nullptr};
    const RandomPanel table(2, poles, 2);
    for (Index pole = 0; pole < round_up(poles, widest_vector); ++pole)
      table[0][pole] = 12 + double(pole);
    const RandomPanel room(3 * n, poles, 3);
    const ShiftedFactors factors{room, {room[n], room.stride}, {room[2 * n], room.stride}};
    kernels.factor_shifted(t, n, table[0], table[1], poles, factors);
    const RandomPanel b(n, width, 4);
    const RandomPanel x(n, width, 5);
    const RandomPanel sum(n, width, 6);
    kernels.solve_shifted(factors, n, poles, b, width, sum);
    for (Index pole = 0; pole < poles; ++pole) {
      kernels.solve_shifted(factors.from(pole), n, 1, b, width, x);
      CHECK(matches(b, n, width, [&](Index i, Index j) {
        return ((t.diagonal[i] + table[0][pole]) * x[i][j] +
                (i > 0 ? t.off_diagonal[i - 1] * x[i - 1][j] : 0) +
                (i + 1 < n ? t.off_diagonal[i] * x[i + 1][j] : 0)) /
               table[1][pole];
      }));
      for (Index k = 0; k < n * width; ++k) sum[k / width][k % width] -= x[k / width][k % width];
    }
    CHECK(matches(sum, n, width, [](Index, Index) { return 0; }));
  });
}

TEST_CASE("the shifted solver, applied twice, solves with I + M") {
  on_each_target_and_size([](const Kernels& kernels, Index n, Index width) {
    const RandomPanel s(5, n, 1);
    const RandomPanel system(n, n, 2);
    kernels.gram(s, 5, n, system, false);
    ShiftedSolver solver(kernels);
    const PoleSum& f = inverse_root_poles(solver.reduce(system, n));
    const RandomPanel x(n, width + 1, 3);
    const RandomPanel twice(n, width + 1, 3);
    const RandomPanel once(n, width + 1, 4);
    const RandomPanel products(2, width, 5);
    solver.apply(f, twice, width, once, products[0]);
    solver.apply(f, once, width, twice, products[1]);
    CHECK(matches(x, n, width, [&](Index i, Index j) {
      return twice[i][j] + sum_of(n * 5, [&](Index k) {
               return s[k % 5][i] * s[k % 5][k / 5] * twice[k / 5][j];
             });
    }));
    CHECK(matches(products, 1, width, [&](Index, Index j) {
      return sum_of(n, [&](Index i) { return x[i][width] * twice[i][j]; });
    }));
  });
}

TEST_CASE("regress applies its steps in order") {
  on_each_target_and_size([](const Kernels& kernels, Index n, Index width) {
    const RandomPanel vectors(4, n, 1);
    const RandomPanel tapers(2, width, 2);
    const std::array<Regression, 2> steps{
        {{vectors[0], vectors[1], tapers[0]}, {vectors[2], vectors[3], tapers[1]}}};
    const RandomPanel x(n, width, 3);
    const RandomPanel plain(n, width, 3);
    std::vector<double> first(n);
    for (Index m = 0; m < n; ++m) first[m] = x[m][0];
    kernels.regress(steps.data(), 2, n, x, width, false);
    for (const Regression& step : steps) {
      kernels.regress_one(step, n, first.data());
      for (Index j = 0; j < width; ++j) {
        const double slope = sum_of(n, [&](Index m) { return step.predictor[m] * plain[m][j]; });
        for (Index m = 0; m < n; ++m) plain[m][j] += step.tapers[j] * slope * step.increments[m];
      }
    }
    CHECK(matches(x, n, width, [&](Index m, Index j) { return plain[m][j]; }));
    CHECK(matches({first.data(), 1}, n, 1, [&](Index m, Index) { return plain[m][0]; }));
  });
}

TEST_CASE("columns go into a buffer and back") {
  on_each_target_and_size([](const Kernels& kernels, Index rows, Index columns) {
    constexpr Index count = 3;
    const RandomPanel members(count, rows * columns, 1);
    const RandomPanel copies(count, rows * columns, 2);
    std::vector<Index> first_rows(rows);
    for (Index row = 0; row < rows; ++row) first_rows[row] = (rows - 1 - row) * columns;
    const RandomPanel buffer(columns * count, rows, 3);
    const Index column_size = count * buffer.stride;
    kernels.gather_columns(members, first_rows.data(), {count, rows, columns}, buffer, column_size);
    CHECK(matches(buffer, columns * count, rows, [&](Index i, Index row) {
      return members[i % count][first_rows[row] + i / count];
    }));
    kernels.scatter_columns(copies, first_rows.data(), {count, rows, columns}, buffer, column_size);
    CHECK(matches(copies, count, rows * columns, [&](Index m, Index j) { return members[m][j]; }));
  });
}

TEST_CASE("distances, Gaspari and Cohn's weights and roots follow their formulas") {
  on_each_target_and_size([](const Kernels& kernels, Index /*n*/, Index count) {
    for (const Geometry& geometry :
         {Geometry{}, Geometry{.period_x = 70}, Geometry{.is_sphere = true}}) {
      const RandomPanel positions(count, 2, 1);
      const RandomPanel sites(4, count, 2);
      const Site from = geometry.site({3, 4});
      const double radius = geometry.is_sphere ? 4000 : 40;
      std::vector<double> exact;
      for (Index j = 0; j < count; ++j) {
        const Site site = geometry.site({20 * positions[j][0], 20 * positions[j][1]});
        for (int axis = 0; axis < 3; ++axis) sites[axis][j] = site[axis];
        sites[3][j] = radius;
        exact.push_back(geometry.distance(from, site) / radius);
      }
      const RandomPanel found(1, count, 3);
      kernels.distance_fractions(geometry.metric(), from.data(), sites, count, found[0]);
      CHECK(matches(found, 1, count, [&](Index, Index j) { return exact[j]; }));
      const auto weight = [&](Index, Index j) {  // their equation 4.10
        const double r = 2 * exact[j];
        const auto power = [r](int p) { return std::pow(r, p); };
        if (r <= 1) return -power(5) / 4 + power(4) / 2 + 5 * power(3) / 8 - 5 * power(2) / 3 + 1;
        return r >= 2 ? 0
                      : power(5) / 12 - power(4) / 2 + 5 * power(3) / 8 + 5 * power(2) / 3 - 5 * r +
                            4 - 2 / (3 * r);
      };
      kernels.gaspari_cohn(found[0], count);
      CHECK(matches(found, 1, count, weight));
      kernels.square_roots(found[0], count);
      for (Index j = 0; j < count; ++j) found[0][j] *= found[0][j];
      CHECK(matches(found, 1, count, weight));
    }
  });
}
