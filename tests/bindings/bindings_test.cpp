#include <kalmia.h>

#include <bit>
#include <catch2/catch.hpp>

#include "core/text.hpp"
#include "problem_in_cpp.hpp"
#include "support/testing.hpp"

using namespace kalmia;
using Catch::Contains;
using testing::world;

namespace {

bool is_last() { return world().rank() == world().size() - 1; }

std::string one_task(const std::string& more = "") {
  return "parallel.tasks = 1\ntime.cycles = 2\noutput.quiet = true\n" + more;
}

/// Three points on each rank of one task, through the C interface.
struct Line {
  explicit Line(bool with_field = true, int filter_ranks = 0) {
    kalmia_config* config = nullptr;
    kalmia_config_create(&config);
    kalmia_config_parse(config, one_task("ensemble.members = 3\ninitial.spread = 1").c_str());
    kalmia_config_set(config, "filter.method", "etkf");
    kalmia_config_set_number(config, "parallel.filter_ranks", filter_ranks);
    CHECK(kalmia_create_with(MPI_COMM_WORLD, config, &da) == KALMIA_OK);
    kalmia_config_free(config);
    const int64_t first[2]{int64_t{3} * world().rank()};
    const double x[3]{first[0] + 0.0, first[0] + 1.0, first[0] + 2.0};
    CHECK(kalmia_add_grid(da, x, 3, nullptr, 0, nullptr, 0, first, &grid) == KALMIA_OK);
    if (with_field) CHECK(add("u", values, 3) == KALMIA_OK);
  }
  Line(const Line&) = delete;
  ~Line() { kalmia_free(da); }

  kalmia_status add(const char* name, double* first, int64_t size) const {
    return kalmia_add_field(da, name, grid, kalmia_doubles(first, size), KALMIA_ANALYSED);
  }
  /// For a mistake that the other ranks learn of when the run begins.
  kalmia_status run_after(kalmia_status status) const {
    return status != KALMIA_OK ? status : kalmia_run(da, stand_still, nullptr);
  }
  static int stand_still(const kalmia_forecast*, void*) { return 0; }

  kalmia_session* da = nullptr;
  kalmia_grid grid{};
  double values[3]{};
};

void check_error(kalmia_status status, kalmia_status expected, const std::string& part) {
  std::string message = kalmia_last_error();
  CHECK_THAT(message, Contains(part));
  CHECK(status == expected);
  world().broadcast(message);
  CHECK(message == kalmia_last_error());
}

/// Also checks that the result is not that of the plain problem with the `other` settings.
void check_same_bits(const std::string& toml, int variant, const std::string& other) {
  const std::vector<double> expected = testing::Problem(toml, variant).solve();
  CHECK(world().any(expected != testing::Problem(other, plain).solve()));
  CHECK(world().any(!expected.empty()));

  std::vector solvers{solve_in_c};
#ifdef KALMIA_HAS_FORTRAN
  solvers.push_back(solve_in_fortran);
#endif
  for (const auto solve : solvers) {
    std::vector<double> record(10000);
    CHECK(solve(toml.c_str(), variant, record.data()) == KALMIA_OK);
    const auto bits = [](double value) { return std::bit_cast<std::uint64_t>(value); };
    record.resize(expected.size());
    CHECK(std::ranges::equal(record, expected, {}, bits, bits));
  }
}

template <class Pointer>
Pointer null_on_last(Pointer pointer) {
  return is_last() ? nullptr : pointer;
}

/// Two fields, on two points for each rank of a task, with a choice of mistakes.
struct Suspect {
  explicit Suspect(Index tasks, Index gap = 0)
      : da(MPI_COMM_WORLD, Config()
                               .parse("ensemble.members = 3\nfilter.method = 'none'")
                               .set("output.quiet", true)
                               .set("parallel.tasks", double(tasks))) {
    const Index first = (2 + gap) * Communicator::view(da.model_comm()).rank();
    grid = da.add_grid(std::array{first + 0.0, first + 1.0}, {}, {}, {first});
    Array values = std::span(u);  // from a temporary, and then passed on by name
    da.add_field("u", grid, values);
    da.on_initial([this](Index member) { u = {double(member), 1}; });
  }
  void leapfrog() {
    const std::array now = u;
    u = {old[0] + now[1], old[1] - now[0] / 2};
    old = now;
  }
  std::string findings(const std::function<void()>& step) {
    return join(da.check_coupling([&](const Forecast&) { step(); }), "\n");
  }

  Session da;
  Grid grid{};
  std::array<double, 2> u{7, 8}, old{};
};

}  // namespace

TEST_CASE("the three languages give the same bits", "[mpi]") {
  const std::string toml = one_task("ensemble.members = 6\nlocalization.radius = 4");
  check_same_bits(toml, plain, one_task("ensemble.members = 6\nfilter.method = 'none'"));
}

TEST_CASE("each optional callback has the same effect in the three languages") {
  const auto [variant, settings] = GENERATE(table<int, std::string>({
      {with_analysis, "filter.method = 'etkf'"},
      {with_linear_model, "filter.method = '4dvar'"},
      {with_transform, "filter.method = 'etkf'"},
      {with_update, "filter.method = 'etkf'"},
      {with_increment, "filter.method = 'eakf'"},
      {with_local_filter, "localization.radius = 3"},
      {with_smoother, "filter.method = 'etkf'\nsmoother.lag = 1"},
  }));
  CAPTURE(variant);
  const std::string toml = one_task("ensemble.members = 6\n" + settings);
  const std::string without = one_task("ensemble.members = 6\nfilter.method = 'etkf'");
  check_same_bits(toml, variant, variant == with_linear_model ? without : toml);
}

TEST_CASE("a wrong argument on one rank is the same error on all", "[mpi]") {
  Line line(false);
  check_error(line.add(null_on_last("u"), line.values, 3), KALMIA_BAD_INPUT, "`name`");
  check_error(line.add("u", null_on_last(+line.values), 3), KALMIA_BAD_INPUT, "is null");
  check_error(line.add("u", line.values, is_last() ? 2 : 3), KALMIA_BAD_INPUT, "has 2 values");
  check_error(line.add("u", line.values, is_last() ? -3 : 3), KALMIA_BAD_INPUT, "negative");
  const kalmia_array values = kalmia_doubles(line.values, 3);
  check_error(kalmia_add_field(null_on_last(line.da), "u", line.grid, values, KALMIA_ANALYSED),
              KALMIA_BAD_INPUT, "the session is null");
  check_error(kalmia_add_field(line.da, "u", is_last() ? kalmia_grid{} : line.grid, values,
                               KALMIA_ANALYSED),
              KALMIA_BAD_INPUT, "not one of this session's");
  CHECK(line.add("u", line.values, 3) == KALMIA_OK);  // none of that has spoilt the session
  CHECK(line.run_after(KALMIA_OK) == KALMIA_OK);
  check_error(line.add("late", line.values, 3), KALMIA_BAD_INPUT, "before the first forecast");
}

TEST_CASE("a null pointer in a call that is not collective stops the run on all ranks", "[mpi]") {
  Line line;
  kalmia_forecast forecast{};
  SECTION("a callback") {
    const kalmia_initial_fn fill = [](int64_t, void*) { return 0; };
    check_error(line.run_after(kalmia_on_initial(line.da, null_on_last(fill), nullptr)),
                KALMIA_BAD_INPUT, "`fill`");
  }
  SECTION("observations") {
    check_error(line.run_after(kalmia_add_observations(line.da, "u", nullptr, is_last() ? 1 : 0)),
                KALMIA_BAD_INPUT, "`observations` is null");
  }
  SECTION("the model") {
    check_error(kalmia_run(line.da, null_on_last(&Line::stand_still), nullptr), KALMIA_BAD_INPUT,
                "`advance`");
  }
  SECTION("the forecast, in the middle of the run") {
    CHECK(kalmia_next(line.da, &forecast) == KALMIA_OK);
    check_error(kalmia_next(line.da, null_on_last(&forecast)), KALMIA_BAD_INPUT, "`forecast`");
  }
}

TEST_CASE("a callback that fails on one rank fails the run on all", "[mpi]") {
  Line line;
  SECTION("by its result") {
    const auto advance = [](const kalmia_forecast*, void*) { return is_last() ? 7 : 0; };
    check_error(kalmia_run(line.da, advance, nullptr), KALMIA_FAILURE, "it returned 7");
  }
  SECTION("with a message") {
    const auto supply = [](const kalmia_window*, void*) -> int {
      return is_last() ? kalmia_callback_error("no {data}") : 0;
    };
    check_error(line.run_after(kalmia_on_window(line.da, supply, nullptr)), KALMIA_FAILURE,
                "on_window callback failed: no {data}");
  }
  SECTION("by passing on a status") {
    const auto look = [](kalmia_view* view, void*) -> int {
      kalmia_field_view field;
      return kalmia_view_field(view, is_last() ? "v" : "u", &field);
    };
    check_error(line.run_after(kalmia_before_analysis(line.da, look, nullptr)), KALMIA_BAD_INPUT,
                "no field 'v'");
  }
  SECTION("by freeing its own session") {
    const auto destroy = [](const kalmia_forecast*, void* da) -> int {
      return kalmia_free(static_cast<kalmia_session*>(da));
    };
    check_error(kalmia_run(line.da, destroy, line.da), KALMIA_BAD_INPUT, "its own callbacks");
  }
}

TEST_CASE("no session is made from bad arguments, and a freed one is noticed", "[mpi]") {
  kalmia_session* da = nullptr;
  check_error(kalmia_create(MPI_COMM_WORLD, null_on_last("da.toml"), &da), KALMIA_BAD_INPUT,
              "`file`");
  check_error(kalmia_create(MPI_COMM_WORLD, "absent.toml", &da), KALMIA_BAD_INPUT, "absent.toml");
  check_error(kalmia_create(MPI_COMM_NULL, "da.toml", &da), KALMIA_BAD_INPUT, "MPI_COMM_NULL");
  CHECK(da == nullptr);
  da = Line().da;
  int64_t members = 0;
  check_error(kalmia_members(da, &members), KALMIA_BAD_INPUT, "has been freed");
  check_error(kalmia_free(da), KALMIA_BAD_INPUT, "has been freed");
}

TEST_CASE("with a rank that only filters, a mistake waits for the run", "[mpi]") {
  if (world().size() == 1) return;
  Line line(false, 1);
  const char* name = world().is_root() ? nullptr : "u";
  check_error(line.run_after(line.add(name, line.values, 3)), KALMIA_BAD_INPUT, "`name`");
}

TEST_CASE("the coupling check names each mistake, and no other", "[mpi]") {
  Suspect model(world().size() % 2 == 0 ? 1 : world().size());  // one task, or one to a rank
  const auto leapfrog = [&] { model.leapfrog(); };
  const auto alone = [](const std::string& start) {
    return Catch::Predicate<std::string>(
        [=](const std::string& found) {
          return found.starts_with(start) && found.find('\n') == std::string::npos;
        },
        "is one finding: " + start);
  };
  std::array<double, 2> other{1, 2};

  SECTION("a sound model, which it leaves ready to run") {
    model.da.add_field("old", model.grid, model.old, Role::carried);
    CHECK(model.findings(leapfrog).empty());
    CHECK(model.u == std::array{7.0, 8.0});
    CHECK(testing::error_of([&] { model.da.run([&](auto&) { leapfrog(); }); }) == "no error");
    CHECK_THAT(testing::error_of([&] { model.findings(leapfrog); }), Contains("must come before"));
  }
  SECTION("an earlier time level that is not registered") {
    CHECK_THAT(model.findings(leapfrog), alone("state that is not registered"));
  }
  SECTION("a copy in place of the model's array") {
    CHECK_THAT(model.findings([] {}), alone("the forecast changes none of the fields ('u')"));
  }
  SECTION("a field that no member perturbs") {
    model.da.add_field("other", model.grid, other);
    CHECK_THAT(model.findings([&] { model.u[0] += 1; }), alone("zero spread: 'other'"));
    CHECK(model.findings([&] { other[0] += model.u[0] + 1; }).empty());
  }
  SECTION("a forecast that starts afresh") {
    CHECK_THAT(model.findings([&] { model.u = {3, 4}; }), alone("zero spread: two members"));
  }
  SECTION("a forecast that fails") {
    CHECK_THAT(model.findings([&] { model.u[1] = is_last() ? absent : 0; }),
               alone("the first forecast of member 0 failed: field 'u' is nan"));
  }
  SECTION("a parameter that depends on the rank") {
    model.da.add_parameter("other", other, Role::carried);
    const std::string found = model.findings([&] { other[0] = world().rank() + 5; });
    if (world().size() > 1) CHECK_THAT(found, alone("ranks disagree"));
    if (world().size() == 1) CHECK(found.empty());
  }
}

TEST_CASE("the coupling check leaves no trace in the run", "[mpi]") {
  const auto final_mean = [](bool is_checked) {
    Session da(MPI_COMM_WORLD, Config().parse("ensemble.members = 3\ninitial.sample_interval = 2\n"
                                              "filter.method = 'none'\noutput.quiet = true"));
    std::array u{0.3};
    da.add_field("u", da.add_grid(std::array{0.0}), u);
    const auto advance = [&](const Forecast&) { u[0] = 3.9 * u[0] * (1 - u[0]); };
    if (is_checked) CHECK(da.check_coupling(advance).empty());
    da.run(advance);
    return u[0];
  };
  const double checked = final_mean(true);
  CHECK(checked == final_mean(false));
}

TEST_CASE("the coupling check names points that are owned twice or never", "[mpi]") {
  if (world().size() == 1) return;
  CHECK_THAT(Suspect(1, -1).findings([] {}), Contains("owned twice"));
  CHECK_THAT(Suspect(1, 1).findings([] {}), Contains("owned by no rank"));
}
