// The tuned LETKF on real kinds of networks and meshes, and its two approximations.

#include <catch2/catch.hpp>

#include "filters/problem.hpp"

using namespace kalmia;
using namespace kalmia::testing;

namespace {

/// RMS difference over RMS increment, for the rows that are not missing.
double relative_error(const Problem& problem, const Ensemble& found, const Ensemble& exact) {
  const Ensemble prior = problem.ensemble(self());
  double errors = 0;
  double increments = 0;
  for (Index i = 0; i < exact.values.size(); ++i) {
    errors += square(found.values.data()[i] - exact.values.data()[i]);
    increments += square(exact.values.data()[i] - prior.values.data()[i]);
  }
  return std::sqrt(errors / increments);
}

void check_any_layout(Problem problem, const Choice& choice) {
  const Ensemble whole = problem.analysed(choice);
  const Ensemble share = problem.analysed(choice, world(), 2);
  CHECK(largest_difference(share.values, rows_like(share, whole)) == 0);
  problem.shuffle = 49;
  const Ensemble shuffled = problem.analysed(choice, world());
  CHECK(largest_difference(shuffled.values, rows_like(shuffled, whole)) == 0);
}

constexpr Geometry sphere{.is_sphere = true};

}  // namespace

TEST_CASE("casts, scattered meshes and the sphere give the exact analysis on any layout", "[mpi]") {
  for (Problem problem :
       {Problem{.observations = 200, .vertical_radius = infinity, .has_land = true, .per_site = 9},
        Problem{.observations = 600, .heights_vary = true, .per_site = 25},
        Problem{.observations = 400, .is_on_levels = false, .has_land = true, .is_scattered = true},
        Problem{.observations = 300, .geometry = {.period_x = 12}},
        Problem{.observations = 300, .radius = 400, .per_site = 6, .geometry = sphere},
        // Groups of a few observations, and more members than lanes solve for.
        Problem{.members = 75,
        .levels = 1,
        .fields = 1,
        .observations = 150,
        .radius = 10,
        .vertical_radius = infinity,
        .per_site = 3}}) {
    problem.nx = 12;
    problem.ny = 11;
    CAPTURE(problem.members, problem.observations, problem.per_site, problem.radius);
    const Ensemble plain = problem.analysed({.is_plain = true});
    const Ensemble singly = problem.analysed({.may_batch = false});
    for (const Kernels* kernels : {supported_kernels().front(), supported_kernels().back()}) {
      const Ensemble found = problem.analysed({.kernels = kernels});
      CHECK(largest_difference(found.values, plain.values) < 1e-11);
      CHECK(largest_difference(found.values, singly.values) > 0);  // lanes have done it
    }
    check_any_layout(problem, {});
  }
}

TEST_CASE("an ensemble that is copied during the sums gets the exact analysis", "[mpi]") {
  for (Problem problem :
       {Problem{.vertical_radius = infinity},
        // Many jobs are out of reach, and land leaves short runs of columns.
        Problem{
            .vertical_radius = infinity, .crowding = 40, .has_land = true, .is_scattered = true},
        Problem{.radius = 3, .vertical_radius = 40, .crowding = 40, .has_land = true}}) {
    problem.nx = 29;
    problem.ny = 43;
    problem.levels = 10;
    problem.observations = problem.crowding > 1 ? 400 : 1500;
    CAPTURE(problem.crowding, problem.is_scattered);
    const Ensemble plain = problem.analysed({.is_plain = true});
    for (const Kernels* kernels : {supported_kernels().front(), supported_kernels().back()})
      CHECK(largest_difference(problem.analysed({.kernels = kernels}, self(), 2).values,
                               plain.values) < 1e-11);
    check_any_layout(problem, {});  // whose shares may be too small to be copied that way
  }
}

TEST_CASE("a lattice errs by the square of its spacing, alike on any layout", "[mpi]") {
  for (Problem problem :
       {Problem{.vertical_radius = infinity, .has_land = true},
        Problem{.vertical_radius = 3, .is_on_levels = false},
        Problem{.vertical_radius = infinity, .geometry = {.period_x = 12}},
        Problem{.vertical_radius = infinity, .geometry = {.period_x = 12, .period_y = 11}},
        Problem{.radius = 450, .vertical_radius = infinity, .geometry = sphere},
        Problem{.radius = 450, .vertical_radius = infinity, .geometry = sphere, .first_y = 79}}) {
    problem.members = 8;
    problem.nx = 12;
    problem.ny = 11;
    problem.observations = 500;
    CAPTURE(problem.radius, problem.vertical_radius, problem.geometry.period_x, problem.first_y);
    const Ensemble exact = problem.analysed({});
    const auto error_at = [&](double share) {
      return relative_error(problem, problem.analysed({.lattice_spacing = share * problem.radius}),
                            exact);
    };
    const double coarse = error_at(1. / 6);
    CHECK(coarse < 0.025);
    CHECK(error_at(1. / 18) < coarse / 6);
    check_any_layout(problem, {.lattice_spacing = problem.radius / 3});
  }
}

TEST_CASE("a lattice serves the DEnKF, large ensembles and sparse observations") {
  for (const Problem& problem : {Problem{.members = 80, .levels = 1, .vertical_radius = infinity},
                                 Problem{.observations = 2}}) {
    for (const Scheme scheme : {Scheme::etkf, Scheme::denkf}) {
      const double error =
          relative_error(problem, problem.analysed({.scheme = scheme, .lattice_spacing = 0.2}),
                         problem.analysed({.scheme = scheme, .is_plain = true}));
      CHECK(error > 1e-6);
      CHECK(error < 0.005);
    }
  }
}

TEST_CASE("a lattice never widens the spread, even with precise observations and a hard edge") {
  const Problem problem{.observations = 9, .error_sd = 0.01};
  Localization localization;
  localization.reach = {problem.radius, problem.vertical_radius};
  localization.horizontal.shape = GENERATE(Taper::Shape::boxcar, Taper::Shape::gaspari_cohn);
  LocalFilter filter = Choice{.lattice_spacing = 2}.filter(localization);
  const Matrix prior = problem.ensemble(self()).values;
  const Matrix posterior = problem.analysed_by(filter, self()).values;
  const auto spread = [&](const Matrix& values, Index row) {
    double sum = 0;
    for (Index m = 0; m < problem.members * problem.members; ++m)
      sum += square(values(row, m / problem.members) - values(row, m % problem.members));
    return sum;
  };
  for (Index row = 0; row < prior.rows(); ++row)
    CHECK(spread(posterior, row) <= spread(prior, row) * (1 + 1e-12));
}

TEST_CASE("a lattice that does not suit the radius is refused") {
  for (const double spacing : {2.1, 1e-4})
    CHECK_THROWS_WITH(Problem{}.analysed({.lattice_spacing = spacing}),
                      Catch::Contains("a half of each radius"));
}

TEST_CASE("single precision errs by less than 1e-3, however precise the observations", "[mpi]") {
  for (const double error_sd : {0.5, 0.1, 0.05, 1e-3, 1e-25}) {
    const Problem problem{.members = 20,
                          .nx = 12,
                          .ny = 5,
                          .observations = 400,
                          .error_sd = error_sd,
                          .has_land = true,
                          .per_site = 5};
    CAPTURE(error_sd);
    const Ensemble exact = problem.analysed({});
    for (const Kernels* kernels : supported_kernels()) {
      const double error =
          relative_error(problem, problem.analysed({.kernels = kernels, .is_single = true}), exact);
      CHECK(error > 1e-9);
      CHECK(error < 1e-3);
    }
    check_any_layout(problem, {.is_single = true});
  }
}

TEST_CASE(
    "single precision keeps every bit of what it leaves alone, and refuses what it cannot hold") {
  const Problem flat{.observations = 300, .scale = 0.1, .spread = 0, .has_land = true};
  CHECK(largest_difference(flat.analysed({.is_single = true}).values,
                           flat.ensemble(self()).values) == 0);
  CHECK_THROWS_WITH((Problem{.observations = 300, .scale = 1e50}.analysed({.is_single = true})),
                    Catch::Contains("beyond single precision"));
}
