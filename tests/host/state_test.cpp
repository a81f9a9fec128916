// Tiles, surface fields, carried bytes, their callbacks and an integer clock, against the same
// model registered without any of them on one rank.

#include <catch2/catch.hpp>

#include "core/text.hpp"
#include "host/basin.hpp"

using namespace kalmia;
using namespace kalmia::testing;
using Catch::Contains;

namespace {

using Style = Basin::Style;

std::vector<double> analysis_of(const Communicator& comm, Style style, const std::string& toml) {
  Session session(comm.handle(), basin_config(toml));
  Basin basin(session, style);
  session.run([&](const Forecast& forecast) {
    if (style != Style::plain) CHECK(basin.are_halos_of(forecast.member));
    basin.advance(forecast);
  });
  return basin.analysis;
}

std::vector<double> plain_analysis(const std::string& toml = "") {
  return analysis_of(self(), Style::plain, toml);
}

const std::string one_task = "parallel.tasks = 1\n";

}  // namespace

TEST_CASE("tiles, a surface field and carried bytes give the plain model's bits", "[mpi]") {
  std::vector<std::string> layouts{"", one_task};
  if (world().size() > 1) {
    layouts.insert(layouts.end(),
                   {"parallel.schedule = 'dynamic'", "parallel = { tasks = 1, shuffle = 'global' }",
                    "parallel = { filter_ranks = 1, schedule = 'dynamic' }"});
  }
  if (world().size() == 5) layouts.emplace_back("parallel = { filter_ranks = 1, tasks = 2 }");
  const std::vector<double> expected = plain_analysis();
  CHECK(expected != plain_analysis("filter.method = 'none'"));
  for (const std::string& layout : layouts) {
    INFO(layout);
    CHECK(analysis_of(world(), Style::tiled, layout) == expected);
  }
  const std::vector<double> curvilinear = analysis_of(world(), Style::curvilinear, one_task);
  CHECK_THAT(curvilinear, Catch::Matchers::Approx(expected).margin(1e-6));
}

TEST_CASE("carried bytes follow a member that is tried again, replaced or dropped", "[mpi]") {
  const auto run = [](const Communicator& comm, const std::string& toml, Index failures) {
    Session session(comm.handle(), basin_config(toml));
    Basin basin(session, Style::tiled);
    session.run([&](const Forecast& forecast) {
      if (forecast.member != 2 || forecast.cycle < 3) CHECK(basin.are_halos_of(forecast.member));
      basin.advance(forecast);
      if (forecast.member == 2 && forecast.cycle == 2 && failures-- > 0) session.fail("unlucky");
    });
    return basin.analysis;
  };
  CHECK(run(world(), "failure.retries = 9", 1) == plain_analysis());
  for (const std::string policy : {"failure.policy = 'replace'", "failure.policy = 'drop'"})
    CHECK(run(world(), policy, 99) == run(self(), policy, 99));
}

TEST_CASE("carried bytes resume on other tasks, but not on another tiling", "[mpi]") {
  const ScratchFolder folder;
  const std::string stored = fmt::format(
      "checkpoint = {{ directory = '{}', every = 2, resume = true }}\n", folder.path().string());
  if (world().is_root()) analysis_of(self(), Style::tiled, stored + "time.cycles = 2");
  world().barrier();
  if (world().size() > 1) {
    CHECK_THAT(error_of([&] { analysis_of(world(), Style::tiled, stored + one_task); }),
               Contains("ties it to the model's tiling") && Contains("on 1 rank of a task"));
  }
  Session session(MPI_COMM_WORLD, basin_config(stored));
  Basin basin(session, Style::tiled);
  session.run([&](const Forecast& forecast) {
    CHECK(forecast.cycle == 3);
    basin.advance(forecast);
  });
  CHECK(basin.analysis == plain_analysis());
}

TEST_CASE("a model keeps its own loop with an integer clock", "[mpi]") {
  const auto loop = [](const std::string& toml, auto time, int stride) {
    Session session(MPI_COMM_WORLD, basin_config(toml));
    Basin basin(session, Style::tiled);
    for (; session.step(time); time += stride) basin.step(time);
    CHECK(time == 6);
    return basin.analysis;
  };
  CHECK(loop("", 0, 1) == plain_analysis());
  const std::string own_time = "time.observe = 'at-own-time'";
  CHECK(loop(own_time, Index{0}, 1) == plain_analysis(own_time));
  CHECK_THAT(error_of([&] { loop("time = { interval = 1.5, step = 0.5 }", 0, 1); }),
             Contains("an integer, which cannot hold the time 1.5"));
  CHECK_THAT(error_of([&] { loop("time.start = 3e9", 0, 1); }), Contains("up to 2147483647"));
  // A real clock may miss by a hundredth of its step.
  CHECK_THAT(error_of([&] { loop("time.interval = 1000", 0, 1001); }), Contains("land on 1000"));
}

TEST_CASE("after_load and before_take frame each use of the fields") {
  const auto calls_of = [](const std::string& toml) {
    Session session(MPI_COMM_WORLD,
                    Config()
                        .parse("ensemble.members = 2\ninitial.spread = 1\nfilter.method = 'etkf'\n"
                               "time = { interval = 2, step = 1, cycles = 2 }\noutput.quiet = true")
                        .parse(toml));
    std::array<double, 1> x{};
    session.add_field("x", session.add_grid(std::array{0.}), x);
    session.add_observations("x", std::array{Observation{0, 0, absent, absent, 1, 0.5, 1}});
    std::vector<std::string> calls;
    const auto note = [&](const char* what) {
      return [&calls, what](const Forecast& f) {
        if (f.member == 0) calls.push_back(fmt::format("{} {:g}-{:g}", what, f.start, f.end));
      };
    };
    session.after_load(note("load"));
    session.before_take(note("take"));
    session.run(note("run"));
    return join(calls);
  };
  CHECK(calls_of("") ==
        "take 0-0, load 0-2, run 0-2, take 0-2, load 2-4, run 2-4, take 2-4, load 4-4");
  CHECK_THAT(calls_of("time.observe = 'at-own-time'"),
             Contains("load 0-1, run 0-1, take 0-1, run 1-2, take 1-2, load 2-4"));
  CHECK_THAT(calls_of("update.incremental = true"),
             Contains("load 2-3, run 2-3, take 2-3, load 3-4, run 3-4, take 3-4, load 4-4"));
}

TEST_CASE("a callback that fails on one rank fails the forecast", "[mpi]") {
  for (const auto set : {&Session::after_load, &Session::before_take}) {
    Session session(MPI_COMM_WORLD, basin_config(one_task));
    Basin basin(session, Style::tiled);
    (session.*set)([](const Forecast& forecast) {
      if (forecast.member == 1 && world().rank() == world().size() - 1) fail("no calendar");
    });
    CHECK_THAT(error_of([&] { session.run([&](const Forecast& f) { basin.advance(f); }); }),
               Contains("member 1 failed in cycle 1") && Contains("no calendar"));
  }
}

TEST_CASE("wrong tiles and carried state are refused", "[mpi]") {
  Session session(MPI_COMM_WORLD, basin_config(""));
  const std::array x{0., 1.};
  std::array<double, 8> values{};
  const std::vector<GridTile> tiles{{x, x, {0, 0}}, {x, x, {1, 0}}};
  const Grid grid = session.add_tiled_grid(tiles, x);
  const std::vector<Array> same(2, values);
  const auto refusal = [&](const Array& array) {
    return error_of([&] { session.add_field("a", grid, array); });
  };
  CHECK_THAT(refusal(values), Contains("has 8 values") && Contains("add_surface_field"));
  CHECK_THAT(refusal({values.data(), {1, 2, 4}}), Contains("holds 2 tiles"));
  CHECK_THAT(refusal(Array::of_tiles(std::span(same).first(1))), Contains("values for 1 tiles"));
  CHECK_THAT(refusal(Array::of_tiles(same)), Contains("tile 1 of 'a' is the same memory"));
  session.add_surface_field("a", grid, values);
  session.add_carried("b", values);
  CHECK_THAT(error_of([&] { session.add_carried("b", values[0]); }), Contains("twice"));
  CHECK_THAT(error_of([&] { session.add_carried("c", values[3]); }), Contains("share memory"));
  CHECK_THAT(error_of([&] { session.next(); }), Contains("owned twice"));

  if (world().size() == 1) return;
  Session uneven(MPI_COMM_WORLD, basin_config(""));
  const Basin basin(uneven, Style::tiled);
  uneven.add_carried("c", {values.data(), world().is_root() ? 1 : 2});
  CHECK_THAT(error_of([&] { uneven.next(); }), Contains("'c' has 8 bytes on rank 0, but 16"));
}

TEST_CASE("the coupling check finds history that matters only in a later window", "[mpi]") {
  const auto findings = [](bool registers_history, const std::string& toml) {
    Session session(MPI_COMM_WORLD, basin_config("time.cycles = 6\n" + toml));
    Basin basin(session, Style::tiled, registers_history);
    basin.history_from = 8;
    return join(session.check_coupling([&](const Forecast& f) { basin.advance(f); }));
  };
  for (const std::string& layout : {std::string(), one_task}) {
    CHECK(findings(true, layout).empty());
    CHECK_THAT(findings(false, layout),
               Contains("state that is not registered") &&
                   Contains("First to differ, by time 9 in window 5: 't'"));
  }
  CHECK(findings(false, "check.windows = 4").empty());
}

TEST_CASE("the coupling check names the field that differs first, in the model's own loop") {
  Session session(MPI_COMM_WORLD, basin_config("check.coupling = true\ninitial.spread = 1"));
  std::array<double, 1> driven{};
  std::array<double, 1> driver{};
  const Grid grid = session.add_grid(std::array{0.});
  session.add_field("driven", grid, driven);
  session.add_field("driver", grid, driver);
  double old = 0;
  const std::string error = error_of([&] {
    for (int time = 0; session.step(time); ++time) {
      driven[0] += driver[0];
      driver[0] += time == 0 ? 1 : old;
      old = driver[0];
    }
  });
  CHECK_THAT(error, Contains("'driven' by up to") && Contains("by time 3 in window 2: 'driver'."));
}

TEST_CASE("a run that begins with the coupling check keeps its bits", "[mpi]") {
  CHECK(analysis_of(world(), Style::tiled, "check.coupling = true") == plain_analysis());
}
