// What the drivers give to a filter that is only its equations.

#include <catch2/catch.hpp>

#include "filters/equations/netf.hpp"
#include "filters/equations/rhf.hpp"
#include "filters/global/dense_filter.hpp"
#include "filters/global/global_filter.hpp"
#include "filters/problem.hpp"
#include "linalg/algebra.hpp"

using namespace kalmia;
using namespace kalmia::testing;

namespace {

Localization localization_for(const Problem& problem, double time_radius = infinity) {
  Localization localization;
  localization.reach = {problem.radius, problem.vertical_radius};
  localization.time_radius = time_radius;
  return localization;
}

/// The whole problem as one domain, land included.
Domain whole_domain(const Problem& problem) {
  const ObservationSet set = problem.observe(self());
  Domain domain{.members = problem.ensemble(self()).values,
                .predictions = transpose(set.predicted),
                .random = RandomStream(problem.seed, 1, "noise")};
  domain.rows.resize(domain.members.rows());
  for (const Record& record : set.records)
    domain.observations.push_back({record.value, record.error_sd, 1, record.number});
  return domain;
}

/// As in a smoother: the state, another ensemble, and twice the state.
std::vector<Ensemble> smoothed_by(Filter& filter, const Problem& problem, const Communicator& comm,
                                  int threads) {
  Problem earlier = problem;
  ++earlier.seed;
  std::vector<Ensemble> ensembles;
  for (const Problem& one : {problem, earlier, problem}) ensembles.push_back(one.ensemble(comm));
  for (double& value : ensembles[2].values.values()) value *= 2;
  ObservationSet set = problem.observe(comm);
  const std::array targets{ensembles.data(), &ensembles[1], &ensembles[2]};
  filter.analyse(targets, set, {RandomStream(problem.seed, 1, "noise"), 0, threads});
  return ensembles;
}

/// The observations lie at the times −1 to 3, or have no time. Without `everywhere`, only those of
/// the last rank have times.
Matrix analysed_at(double time, Filter& filter, const Problem& problem, bool everywhere = true) {
  Ensemble state = problem.ensemble(world());
  ObservationSet set = problem.observe(world());
  for (Record& record : set.records) {
    if (record.number % 6 < 5 && (everywhere || world().rank() == world().size() - 1))
      record.time = double(record.number % 6 - 1);
  }
  const std::array targets{&state};
  filter.analyse(targets, set, {RandomStream(problem.seed, 1, "noise"), time});
  return state.values;
}

}  // namespace

TEST_CASE("the dense global filter is the tuned one", "[mpi]") {
  for (const Scheme scheme : {Scheme::etkf, Scheme::denkf, Scheme::enkf}) {
    for (const Problem& problem :
         {Problem{.has_land = true}, Problem{.members = 30, .observations = 2},
          Problem{.observations = 0}}) {
      CAPTURE(int(scheme), problem.observations);
      GlobalDenseFilter dense(equations_of(scheme));
      GlobalFilter tuned(scheme, 1000000);
      CHECK(largest_difference(problem.analysed_by(dense, world()).values,
                               problem.analysed_by(tuned, world()).values) < 1e-11);
    }
  }
}

TEST_CASE("without tapering, both drivers give the NETF of the whole state", "[mpi]") {
  const Problem problem{
      .observations = 7, .radius = 1e12, .vertical_radius = infinity, .error_sd = 2};
  for (const double share : {0., 0.8}) {
    Ensemble expected = problem.ensemble(self());
    expected.values = netf(share)(whole_domain(problem));
    GlobalDenseFilter global(netf(share));
    for (const Ensemble& analysed : {problem.analysed_by(global, world()),
                                     problem.analysed({.equations = netf(share)}, world())})
      CHECK(largest_difference(analysed.values, rows_like(analysed, expected)) < 1e-11);
  }
}

TEST_CASE("the NETF smooths several targets, with the same bits on any ranks and threads",
          "[mpi]") {
  // Large enough for threads and for lent columns.
  const Problem problem{.members = 11,
                        .nx = 16,
                        .ny = 16,
                        .levels = 2,
                        .fields = 12,
                        .observations = 100,
                        .radius = 3,
                        .error_sd = 2,
                        .crowding = 4,
                        .has_land = true};
  LocalFilter local = Choice{.equations = netf(0.5)}.filter(localization_for(problem));
  GlobalDenseFilter global(netf(0.2));
  for (Filter* filter : std::array<Filter*, 2>{&local, &global}) {
    const std::vector<Ensemble> whole = smoothed_by(*filter, problem, self(), 1);
    const std::vector<Ensemble> shares = smoothed_by(*filter, problem, world(), 2);
    for (Index t = 0; t < 3; ++t)
      CHECK(largest_difference(shares[t].values, rows_like(shares[t], whole[t])) == 0);
    CHECK(largest_difference(whole[2].values, 2 * whole[0].values) == 0);
    CHECK(largest_difference(whole[0].values, problem.ensemble(self()).values) > 0.1);
  }
}

TEST_CASE("the equations are told each row's number, field and height", "[mpi]") {
  const Equations label = [](const Domain& domain) {
    Matrix labels = domain.members;
    for (Index i = 0; i < labels.rows(); ++i) {
      labels(i, 0) = double(domain.rows[i].number);
      labels(i, 1) = double(domain.rows[i].field);
      labels(i, 2) = domain.rows[i].height;
    }
    return labels;
  };
  for (const double vertical_radius : {9., infinity}) {
    const Problem problem{.radius = 20, .vertical_radius = vertical_radius, .shuffle = 5};
    const Ensemble share = problem.analysed({.equations = label}, world());
    Matrix expected = problem.ensemble(world()).values;
    Index row = 0;
    for (const Index number : share.layout->global_rows()) {
      const Index layer = number / (problem.nx * problem.ny);
      const Index field = layer / problem.levels;
      expected(row, 0) = double(number);
      expected(row, 1) = double(field);
      expected(row++, 2) = double(layer % problem.levels);
    }
    CHECK(largest_difference(share.values, expected) == 0);
  }
}

TEST_CASE("equations that fail in one domain give the same error on every rank", "[mpi]") {
  const Equations fragile = [](const Domain& domain) {
    return (domain.rows[0].number == 26 ? absent : 1) * domain.members;
  };
  CHECK_THAT(error_of([&] { Problem{}.analysed({.equations = fragile}, world()); }),
             Catch::Contains("must return finite values"));
}

TEST_CASE("the serial filter matches its dense twin, for every scalar update", "[mpi]") {
  const Problem problem{.observations = 25, .is_on_levels = false};
  const Domain domain = whole_domain(problem);
  const std::vector<Record> records = problem.observe(self()).records;
  Matrix row_tapers(domain.members.rows(), problem.observations);
  Matrix observation_tapers(problem.observations, problem.observations);
  for (const Record& seen : records) {
    const auto taper = [&](double x, double y, double z) {
      return Taper{}(std::hypot(x - seen.x, y - seen.y) / problem.radius) *
             (std::isnan(z - seen.z) ? 1 : Taper{}(std::abs(z - seen.z) / problem.vertical_radius));
    };
    for (Index row = 0; row < row_tapers.rows(); ++row) {
      const std::array at{row % problem.nx, row / problem.nx % problem.ny,
                          row / problem.nx / problem.ny % problem.levels};
      row_tapers(row, seen.number) = taper(double(at[0]), double(at[1]), double(at[2]));
    }
    for (const Record& other : records)
      observation_tapers(other.number, seen.number) = taper(other.x, other.y, other.z);
  }
  for (const auto update :
       {adjustment_increments, perturbed_increments, rank_histogram_increments}) {
    Ensemble expected = problem.ensemble(self());
    expected.values = serial_filter(domain, update, row_tapers, observation_tapers);
    const Ensemble share = problem.analysed({.serial = update}, world());
    CHECK(largest_difference(share.values, rows_like(share, expected)) < 1e-10);
  }
}

TEST_CASE("the tuned analysis matches its twin for every taper, and in time", "[mpi]") {
  const Problem problem{.is_on_levels = false};
  for (const Taper::Shape shape : {Taper::Shape::gaspari_cohn, Taper::Shape::gaussian,
                                   Taper::Shape::exponential, Taper::Shape::boxcar}) {
    Localization localization = localization_for(problem, 2.5);
    localization.horizontal.shape = localization.vertical.shape = shape;
    for (const Scheme scheme : {Scheme::etkf, Scheme::enkf}) {
      CAPTURE(int(shape), int(scheme));
      LocalFilter tuned = Choice{.scheme = scheme}.filter(localization);
      LocalFilter plain = Choice{.scheme = scheme, .is_plain = true}.filter(localization);
      CHECK(largest_difference(analysed_at(0, tuned, problem), analysed_at(0, plain, problem)) <
            1e-11);
    }
  }
}

TEST_CASE("a time radius needs the time of the analysis, if an observation has a time", "[mpi]") {
  const Problem problem;
  for (const Choice& choice :
       {Choice{}, Choice{.is_plain = true}, Choice{.serial = adjustment_increments}}) {
    LocalFilter filter = choice.filter(localization_for(problem, 2));
    CHECK_THAT(error_of([&] { analysed_at(absent, filter, problem, false); }),
               Catch::Contains("Set time.analysis"));

    Ensemble state = problem.ensemble(world());
    ObservationSet timeless = problem.observe(world());
    const std::array targets{&state};
    filter.analyse(targets, timeless, {RandomStream(problem.seed, 1, "noise"), absent});
    CHECK(largest_difference(state.values, problem.analysed(choice, world()).values) == 0);
  }
}
