// The host's floating-point environment holds in the host's code, and nowhere else.

#include <omp.h>

#include <atomic>
#include <catch2/catch.hpp>
#include <cfenv>

#include "core/threads.hpp"
#include "host/basin.hpp"

using namespace kalmia;
using namespace kalmia::testing;

namespace {

constexpr int usual_traps = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW;

/// On this thread and on OpenMP's, as a model's debug flags do it.
class Traps {
 public:
  Traps() {
#pragma omp parallel num_threads(2)
    {
      std::feclearexcept(FE_ALL_EXCEPT);
      feenableexcept(usual_traps);
    }
  }
  Traps(const Traps&) = delete;
  Traps& operator=(const Traps&) = delete;
  ~Traps() {
#pragma omp parallel num_threads(8)
    std::fesetenv(FE_DFL_ENV);
  }
};

}  // namespace

TEST_CASE("the host's traps and rounding hold in its callbacks, and change no analysis", "[mpi]") {
  const auto run = [](const std::string& method, bool is_strict) {
    std::optional<Traps> traps;
    if (is_strict) traps.emplace();
    if (is_strict) std::fesetround(FE_UPWARD);
    const int enabled = fegetexcept();  // none on a processor that cannot trap
    const int rounding = std::fegetround();
    std::atomic<int> strays = 0;
    const auto look = [&](const auto&...) {
      if (fegetexcept() != enabled || std::fegetround() != rounding) ++strays;
    };
    Session session(MPI_COMM_WORLD,
                    Config().parse("ensemble.members = 6\ntime.cycles = 2\ninitial.spread = 1\n"
                                   "twin.enabled = true\noutput.quiet = true\n"
                                   "grid.geometry = 'sphere'\n" +
                                   method));
    std::array x{0., 1., 2., 3.};
    const Grid grid = session.add_grid(std::array{0., 1., 2., 3.});
    session.add_field("x", grid, x);
    session.on_window([&](const Window&) {
      look();
      session.add_observations("x", std::array{Observation{.x = 1.5, .error_sd = 0.5}});
      session.add_observations("own", std::array{Observation{.x = 2, .error_sd = 0.5}});
      look();
    });
    session.set_operator("own", grid, [&](auto, std::span<double> predicted) {
      look();
      std::ranges::fill(predicted, x[2]);
    });
    session.after_load(look);
    session.before_take(look);
    session.before_analysis(look);
    session.after_analysis(look);
    CHECK(session.check_coupling(look).size() == 1);  // the model changes nothing
    session.run(look);
    look();
    CHECK(strays == 0);
    return x;
  };
  for (const char* method : {"localization.radius = 500", "filter.method = 'eakf'",
                             "filter.method = 'etkf'\nparallel.distribute_above = 0"}) {
    const std::array strict = run(method, true);
    CHECK(strict == run(method, false));
  }
}

TEST_CASE("Kalmia raises none of the host's flags, and keeps what a callback sets") {
  Session session(MPI_COMM_WORLD, basin_config("initial.spread = 1"));
  std::array x{0.};
  std::feclearexcept(FE_ALL_EXCEPT);
  session.add_field("x", session.add_grid(x), x);
  session.on_window([](const Window&) { std::fesetround(FE_DOWNWARD); });
  session.run([](const Forecast&) {});
  const int flags = std::fetestexcept(FE_ALL_EXCEPT);
  const int rounding = std::fegetround();
  std::fesetenv(FE_DFL_ENV);
  CHECK(flags == 0);
  CHECK(rounding == FE_DOWNWARD);
}

TEST_CASE("OpenMP's threads trap for the host alone, whoever has started them") {
  const Traps traps;
  const int enabled = fegetexcept();
  std::atomic<int> strays = 0;
  {
    const OwnFloatingPoint own;
    for_each_in_parallel(400, 4, [&](Index, int) {
      if (fegetexcept() != 0) ++strays;
      const HostFloatingPoint host;
      if (fegetexcept() != enabled) ++strays;
    });
  }
#pragma omp parallel num_threads(4)
  if (fegetexcept() != enabled) ++strays;
  CHECK(strays == 0);
}
