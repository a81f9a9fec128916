// The choice between the lanes' two spaces and single columns.

#include "filters/local/fast/batching.hpp"

#include <catch2/catch.hpp>
#include <set>

#include "filters/problem.hpp"

using namespace kalmia;
using namespace kalmia::testing;

namespace {

std::optional<LaneLimits> limits_of(const Problem& problem, const Communicator& comm) {
  Localization localization;
  localization.reach = {problem.radius, problem.vertical_radius};
  const Ensemble state = problem.ensemble(comm);
  const ObservationSet observations = problem.observe(comm);
  const LocalOptions options;
  const AnalysisStep step{RandomStream(1, 1, "")};
  return choose_lane_limits(
      {*state.layout, state.members, observations, localization, options, step}, *state.layout,
      state.layout->grids[0], problem.fields, Scheme::etkf);
}

/// Of the domains at level 2 that are clear of the grid's edges.
double share_above(double limit, const Problem& problem) {
  const ObservationSet set = problem.observe(self());
  const auto margin = Index(problem.radius);
  Index above = 0;
  Index all = 0;
  for (Index y = margin; y <= problem.ny - margin; ++y) {
    for (Index x = margin; x <= problem.nx - margin; ++x, ++all) {
      const auto count = std::ranges::count_if(set.records, [&](const Record& record) {
        return square(record.x - double(x)) + square(record.y - double(y)) <
                   square(problem.radius) &&
               !(std::abs(record.z - 2) >= problem.vertical_radius);
      });
      above += double(count) > limit ? 1 : 0;
    }
  }
  return double(above) / double(all);
}

}  // namespace

TEST_CASE("evenly spread observations put nearly all domains on one side of the lanes' limit") {
  for (Problem problem : {Problem{.members = 64, .levels = 3, .vertical_radius = infinity},
                          Problem{.members = 40, .levels = 12, .vertical_radius = 0.5}}) {
    problem.nx = problem.ny = 48;
    std::set<bool> sides;
    for (problem.observations = 600; problem.observations < 12000;
         problem.observations += problem.observations / 4) {
      CAPTURE(problem.members, problem.observations);
      const std::optional<LaneLimits> limits = limits_of(problem, self());
      REQUIRE(limits);
      const double share = share_above(limits.value_or(LaneLimits{}).most_observations, problem);
      CHECK(std::min(share, 1 - share) < 0.15);
      sides.insert(share > 0.5);
    }
    CHECK(sides.size() == 2);
  }
}

TEST_CASE("on either side of each choice, results are exact and the same on any ranks", "[mpi]") {
  std::set<std::pair<bool, double>> choices;
  for (Problem problem : {Problem{.members = 21, .has_land = true, .heights_vary = true},
                          Problem{.members = 47, .levels = 3, .fields = 1}}) {
    problem.ny = 7;
    for (const Index observations : {15, 45, 90, 240}) {
      problem.observations = observations;
      CAPTURE(problem.members, observations);
      const LaneLimits limits = limits_of(problem, world()).value_or(LaneLimits{});
      choices.emplace(limits.solves_in_lanes, limits.most_observations);
      const Ensemble whole = problem.analysed({});
      const Ensemble share = problem.analysed({}, world());
      CHECK(largest_difference(share.values, rows_like(share, whole)) == 0);
      CHECK(largest_difference(whole.values, problem.analysed({.is_plain = true}).values) < 1e-11);
    }
  }
  CHECK(choices.size() == 4);
}
