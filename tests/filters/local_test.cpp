// The tuned local analysis against its plain twin, an SVD and closed forms, on every SIMD target.

#include <hwy/targets.h>

#include <catch2/catch.hpp>

#include "filters/equations/rhf.hpp"
#include "filters/global/global_filter.hpp"
#include "filters/problem.hpp"
#include "linalg/inverse_root.hpp"
#include "linalg/moments.hpp"
#include "linalg/normal.hpp"

using namespace kalmia;
using namespace kalmia::testing;

namespace {

constexpr std::array schemes{Scheme::etkf, Scheme::denkf, Scheme::enkf};

void check_against_twin(const Problem& problem, double tolerance = 1e-11) {
  for (const Scheme scheme : schemes) {
    const Matrix expected = problem.analysed({.scheme = scheme, .is_plain = true}).values;
    for (const Kernels* kernels : supported_kernels()) {
      CAPTURE(kernels->name, int(scheme), problem.members, problem.observations, problem.levels,
              problem.seed);
      CHECK(largest_difference(problem.analysed({.scheme = scheme, .kernels = kernels}).values,
                               expected) <= tolerance * problem.scale);
      if (scheme != Scheme::etkf) continue;
      CHECK(largest_difference(problem.analysed({.may_batch = false, .kernels = kernels}).values,
                               expected) <= tolerance * problem.scale);
    }
  }
}

}  // namespace

TEST_CASE("the targets on offer are those that Highway finds in the processor, best first") {
  std::vector<std::string> expected;
  for (const auto& [target, name] : std::vector<std::pair<std::int64_t, std::string>>{
           {HWY_AVX3, "avx512"}, {HWY_AVX2, "avx2"}, {HWY_SSE4, "sse4"}, {HWY_NEON, "neon"}}) {
    if ((hwy::SupportedTargets() & target) != 0) expected.push_back(name);
  }
  expected.emplace_back("scalar");
  std::vector<std::string> offered;
  for (const Kernels* kernels : supported_kernels()) offered.emplace_back(kernels->name);
  CHECK(offered == expected);
}

TEST_CASE("the pole sum is the inverse square root") {
  for (const double upper : {1., 1.9, 37., 1e3, 1e6, 3e7}) {
    const PoleSum& poles = inverse_root_poles(upper);
    for (int step = 0; step <= 50; ++step) {
      const double x = std::pow(upper, step / 50.);
      double sum = 0;
      for (std::size_t j = 0; j < poles.shifts.size(); ++j)
        sum += poles.weights[j] / (x + poles.shifts[j]);
      CHECK(std::abs(sum * std::sqrt(x) - 1) < 1e-13);
    }
  }
}

TEST_CASE("the tuned analysis matches its twin on random shapes") {
  for (Index seed = 1; seed <= 40; ++seed) {
    const RandomStream random(seed, 0, "shape");
    const auto up_to = [&, draw = Index{0}](Index most) mutable {
      return 1 + Index(random.uniform(0, draw++) * double(most));
    };
    auto pick = up_to;
    check_against_twin({.members = 1 + pick(45),
                        .nx = 1 + pick(11),
                        .ny = pick(2),
                        .levels = pick(7),
                        .fields = pick(4),
                        .observations = pick(seed % 2 == 0 ? 40 : 250),
                        .vertical_radius = seed % 3 == 0 ? infinity : 0.5 + double(pick(3)),
                        .is_on_levels = seed % 5 < 3,
                        .has_land = seed % 4 == 0,
                        .seed = seed,
                        .heights_vary = seed % 7 < 2});
  }
}

TEST_CASE("the tuned analysis matches its twin for large and odd ensembles") {
  for (const Index members : {64, 97, 131}) {
    for (const Index observations : {30, 300})
      check_against_twin({.members = members,
                          .nx = 2,
                          .ny = 1,
                          .levels = 2,
                          .fields = 9,
                          .observations = observations});
  }
}

TEST_CASE("the tuned analysis matches its twin in degenerate cases") {
  check_against_twin({.members = 2});
  check_against_twin({.observations = 1});
  check_against_twin({.members = 30, .observations = 5, .copies = 3});
  check_against_twin({.copies = 3});
  check_against_twin({.scale = 1e-12});
  check_against_twin({.scale = 1e12});
  check_against_twin({.spread = 1e-9});
}

TEST_CASE("zero spread, land and points out of reach keep every bit") {
  for (const Scheme scheme : schemes) {
    for (const Problem& problem :
         {Problem{.spread = 0}, Problem{.radius = 1e-9}, Problem{.observations = 0}}) {
      CHECK(largest_difference(problem.analysed({.scheme = scheme}).values,
                               problem.ensemble(self()).values) == 0);
    }
    const Problem coast{.has_land = true};
    const Ensemble prior = coast.ensemble(self());
    const Ensemble posterior = coast.analysed({.scheme = scheme});
    for (Index row = 0; row < prior.values.rows(); ++row)
      CHECK((posterior.values(row, 1) == prior.values(row, 1)) ==
            (prior.layout->is_missing[row] != 0));
  }
}

TEST_CASE("one observation gives the scalar Kalman update, however small its error") {
  for (const double error_sd : {1., 1e-2, 1e-5, 1e-8}) {
    const Problem problem{.members = 25,
                          .observations = 1,
                          .radius = 1e12,
                          .vertical_radius = infinity,
                          .error_sd = error_sd};
    const Matrix prior = problem.ensemble(self()).values;
    const Matrix posterior = problem.analysed({}).values;
    const ObservationSet set = problem.observe(self());
    const auto y = set.predicted.column(0);
    const double y_mean = mean_of(y);
    const double y_variance = variance_of(y, y_mean);
    const double kept = square(error_sd) / (y_variance + square(error_sd));
    for (Index row = 0; row < prior.rows(); row += 5) {
      double slope = 0;
      for (Index m = 0; m < 25; ++m) slope += prior(row, m) * (y[m] - y_mean) / 24 / y_variance;
      for (Index m = 0; m < 25; m += 6) {
        const double shift =
            (1 - kept) * (set.records[0].value - y_mean) + (std::sqrt(kept) - 1) * (y[m] - y_mean);
        CHECK(std::abs(posterior(row, m) - prior(row, m) - slope * shift) < 1e-11);
      }
    }
  }
}

TEST_CASE("without tapering, the local filters are the global ones", "[mpi]") {
  Index turn = world().size();
  for (const Scheme scheme : schemes) {
    for (const Problem& shape :
         {Problem{}, Problem{.members = 70, .observations = 9},
          Problem{.members = 40, .observations = 35, .has_land = true},
          Problem{.members = 20, .observations = 8, .error_sd = 1e-5}, Problem{.error_sd = 1e-5}}) {
      Problem problem = shape;
      problem.radius = 1e12;
      problem.vertical_radius = infinity;
      const Matrix local = problem.analysed({.scheme = scheme}, world()).values;
      for (const Index distribute_above : {0, 200, 1000000}) {
        // ScaLAPACK spins while it waits, which is slow with more ranks than cores.
        if (world().size() > 2 && distribute_above < 1000 && ++turn % 7 != 0) continue;
        CAPTURE(int(scheme), problem.members, problem.error_sd, distribute_above);
        GlobalFilter global(scheme, distribute_above);
        CHECK(largest_difference(problem.analysed_by(global, world()).values, local) <
              (problem.error_sd < 0.1 ? 1e-7 : 1e-11));
      }
    }
  }
}

TEST_CASE("local results are the same on any ranks and threads, with lent columns too", "[mpi]") {
  const Problem crowded{.members = 40,
                        .nx = 24,
                        .ny = 30,
                        .levels = 2,
                        .observations = 2500,
                        .crowding = 4,
                        .has_land = true};
  for (const Choice& options : {Choice{}, Choice{.scheme = Scheme::enkf, .max_observations = 15},
                                Choice{.stride = 3}, Choice{.serial = perturbed_increments}}) {
    const Ensemble share = crowded.analysed(options, world(), 2);
    CHECK(largest_difference(share.values, rows_like(share, crowded.analysed(options))) == 0);
  }
  const auto bytes_sent = [&](bool may_lend) {
    const Communicator comm = world();
    crowded.analysed({.may_lend = may_lend}, comm);
    return comm.sum(comm.traffic().bytes);
  };
  if (world().size() > 1) CHECK(bytes_sent(true) > bytes_sent(false) + 100000);
}

TEST_CASE("a domain's result does not depend on which others share its batch") {
  // Crowding mixes the spaces and orders within batches, and leaves some domains to the other path.
  for (Problem problem :
       {Problem{.members = 40, .levels = 13, .observations = 250, .vertical_radius = infinity},
        Problem{.members = 23, .observations = 250, .has_land = true, .heights_vary = true},
        Problem{.members = 75, .levels = 2, .fields = 1, .observations = 170},
        Problem{.members = 58, .levels = 9, .observations = 125, .vertical_radius = infinity},
        Problem{.members = 71, .levels = 2, .observations = 250, .vertical_radius = infinity},
        Problem{.members = 9, .observations = 250, .error_sd = 4e-3}}) {
    problem.nx = 10;
    problem.ny = 12;
    problem.crowding = 3;
    const Ensemble plain = problem.analysed({.is_plain = true});
    for (const Kernels* kernels : supported_kernels()) {
      CAPTURE(kernels->name, problem.members, problem.levels);
      problem.shuffle = 1;
      const Ensemble in_order = problem.analysed({.kernels = kernels});
      CHECK(largest_difference(in_order.values, plain.values) <
            (problem.error_sd < 0.1 ? 1e-8 : 1e-11));
      CHECK(largest_difference(in_order.values,
                               problem.analysed({.may_batch = false, .kernels = kernels}).values) >
            0);
      problem.shuffle = 49;
      const Ensemble shuffled = problem.analysed({.kernels = kernels});
      CHECK(largest_difference(shuffled.values, rows_like(shuffled, in_order)) == 0);
    }
  }
}

TEST_CASE("the approximations are exact in their limits") {
  const Problem problem{.nx = 7, .ny = 5, .has_land = true};
  const Ensemble exact = problem.analysed({});
  CHECK(largest_difference(problem.analysed({.max_observations = 60}).values, exact.values) <
        1e-12);
  CHECK(largest_difference(problem.analysed({.max_observations = 2}).values, exact.values) > 1e-2);
  CHECK(largest_difference(problem.analysed({.max_observations = 2}).values,
                           problem.analysed({.is_plain = true, .max_observations = 2}).values) <
        1e-11);

  const Ensemble strided = problem.analysed({.stride = 2});
  CHECK(largest_difference(strided.values, exact.values) > 1e-3);
  for (Index row = 0; row < exact.values.rows(); ++row) {
    const bool is_on_lattice = row % 7 % 2 == 0 && row / 7 % 5 % 2 == 0;
    if (is_on_lattice) CHECK(std::abs(strided.values(row, 3) - exact.values(row, 3)) < 1e-11);
  }
  const Problem uniform{.radius = 1e12};
  CHECK(largest_difference(uniform.analysed({.stride = 4}).values, uniform.analysed({}).values) <
        1e-11);
}

TEST_CASE("the serial filter is the loop over observations that defines it", "[mpi]") {
  for (const Problem& problem :
       {Problem{.has_land = true},
        Problem{.members = 21, .levels = 9, .fields = 7, .is_on_levels = false},
        Problem{.members = 2, .radius = infinity, .vertical_radius = infinity},
        Problem{.fields = 17, .vertical_radius = infinity}}) {
    Ensemble expected = problem.ensemble(self());
    ObservationSet set = problem.observe(self());
    const Index n = problem.members;
    for (Index i = 0; i < set.size(); ++i) {
      const Record& seen = set.records[i];
      const std::vector<double> y(set.predicted.column(i).begin(), set.predicted.column(i).end());
      const double mean = mean_of(y);
      const double variance = variance_of(y, mean);
      const double kept = square(seen.error_sd) / (variance + square(seen.error_sd));
      const auto regress = [&](double x, double y_at, double z, auto value) {
        const double weight =
            Taper{}(std::hypot(x - seen.x, y_at - seen.y) / problem.radius) *
            (std::isnan(z - seen.z) ? 1 : Taper{}(std::abs(z - seen.z) / problem.vertical_radius));
        double slope = 0;
        for (Index m = 0; m < n; ++m)
          slope += (*value(m) - *value(0)) * (y[m] - mean) / double(n - 1) / variance;
        for (Index m = 0; m < n; ++m)
          *value(m) += weight * slope *
                       ((1 - kept) * (seen.value - mean) + (std::sqrt(kept) - 1) * (y[m] - mean));
      };
      for (Index row = 0; row < expected.values.rows(); ++row) {
        const std::array at{row % problem.nx, row / problem.nx % problem.ny,
                            row / problem.nx / problem.ny % problem.levels};
        if (expected.layout->is_missing[row] == 0)
          regress(double(at[0]), double(at[1]), double(at[2]),
                  [&](Index m) { return &expected.values(row, m); });
      }
      for (Index j = i + 1; j < set.size(); ++j)
        regress(set.records[j].x, set.records[j].y, set.records[j].z,
                [&](Index m) { return &set.predicted(m, j); });
    }
    for (const Kernels* kernels : supported_kernels()) {
      const Ensemble share =
          problem.analysed({.kernels = kernels, .serial = adjustment_increments}, world());
      CHECK(largest_difference(share.values, rows_like(share, expected)) < 1e-11);
    }
  }
}

TEST_CASE("each serial increment gives the Kalman moments for a Gaussian prior") {
  constexpr Index members = 4000;
  std::vector<double> prior(members);
  for (Index m = 0; m < members; ++m)
    prior[m * 7 % members] = 5 + 2 * normal_quantile(double(m + 1) / (members + 1));
  const RandomStream random(1, 1, "noise");
  for (const auto update :
       {adjustment_increments, perturbed_increments, rank_histogram_increments}) {
    for (const double value : {6., -1., 300.}) {
      std::vector<double> posterior(members);
      update({prior, 5, 4, value, 1, random, 0}, posterior);
      for (Index m = 0; m < members; ++m) posterior[m] += prior[m];
      CHECK(std::abs(mean_of(posterior) - (5 + 0.8 * (value - 5))) < 0.04);
      CHECK(std::abs(variance_of(posterior, mean_of(posterior)) - 0.8) < 0.04);
    }
  }
}

TEST_CASE("the rank histogram filter leaves the gap between two modes empty") {
  std::vector<double> prior(200);
  for (Index m = 0; m < 200; ++m)
    prior[m] = (m % 2 == 0 ? -3 : 3) + 0.3 * normal_quantile((double(m) + 0.5) / 200);
  std::vector<double> increments(200);
  rank_histogram_increments({prior, mean_of(prior), variance_of(prior, mean_of(prior)), 0.5, 2,
                             RandomStream(1, 1, ""), 0},
                            increments);
  Index in_gap = 0;
  Index above = 0;
  for (Index m = 0; m < 200; ++m) {
    in_gap += std::abs(prior[m] + increments[m]) < 2 ? 1 : 0;
    above += prior[m] + increments[m] > 0 ? 1 : 0;
  }
  CHECK(in_gap <= 2);
  CHECK(std::abs(double(above) / 200 - 1 / (1 + std::exp(-3 / 4.09))) < 0.02);  // Bayes' weight
}
