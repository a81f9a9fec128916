#include <catch2/catch.hpp>
#include <fstream>
#include <thread>

#include "core/random.hpp"
#include "resilience/trial.hpp"
#include "scheduling/dispatcher.hpp"

using namespace kalmia;
using namespace kalmia::testing;

namespace {

void sleep_until(const std::function<bool()>& condition) {
  for (int naps = 0; naps < 30'000 && !condition(); ++naps)
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

/// Plays cycles of 80 members on 8 tasks in made-up time. Returns the mean, over all but the first
/// cycle, of the time taken over the work divided by the speed, which no schedule can
/// beat.
double excess(Index seed, double first_task_slowness, bool are_times_redrawn) {
  constexpr Index tasks = 8, members = 80, cycles = 6;
  Log log;
  const Parking parking(tasks, std::nullopt, log);
  RuntimeEstimator runtimes(tasks);
  double total = 0;
  for (Index cycle = 0; cycle < cycles; ++cycle) {
    const RandomStream random(seed, are_times_redrawn ? cycle : 0, "times");
    runtimes.begin_ensemble_forecast(members, 1);
    MemberQueue queue(runtimes.costliest_first(), {}, parking, log);
    Dispatcher dispatcher(queue, runtimes, parking, infinity);
    std::vector<double> ends(tasks, infinity);
    double now = 0, work = 0;
    for (Index done = 0; done < members; ++done) {
      for (Index task = 0; task < tasks; ++task) {
        const Index column = ends[task] < infinity ? -1 : dispatcher.assign(task, now);
        if (column < 0) continue;
        const double cost = 1.5 + random.uniform(column, 0);
        work += cost;
        ends[task] = now + cost * (task == 0 ? first_task_slowness : 1);
      }
      const auto first = std::ranges::min_element(ends);
      now = std::exchange(*first, infinity);
      dispatcher.finish(first - ends.begin(), now);
    }
    runtimes.end_ensemble_forecast();
    if (cycle > 0) total += now / (work / (tasks - 1 + 1 / first_task_slowness));
  }
  return total / (cycles - 1);
}

}  // namespace

TEST_CASE("the dispatcher comes near the best schedule") {
  double redrawn = 0;
  for (Index seed = 0; seed < 20; ++seed) {
    CHECK(1 / excess(seed, 1, false) > 0.98);
    CHECK(excess(seed, 3, false) < 1.1);
    CHECK(excess(seed, 3, true) < 1.1);
    CHECK(excess(seed, 30, true) < 1.1);
    redrawn += 1 / excess(seed, 1, true) / 20;
  }
  CHECK(redrawn > 0.95);
}

TEST_CASE("every schedule gives the same bits", "[mpi]") {
  for (const char* is_incremental : {"false", "true"}) {
    Trial trial = Trial{}
                      .with("update.incremental", is_incremental)
                      .with("parallel.message_bytes", world().size() == 2 ? "64" : "1000000");
    const Outcome expected = alone(trial);
    std::vector<Trial> all = layouts(trial);
    const bool is_spare = world().rank() == 4;
    trial.comm = world().split(is_spare);
    if (world().size() == 5 && !is_spare) all.push_back(layouts(trial).back());
    for (const Trial& layout : all) {
      const Outcome outcome = layout.run();
      CHECK(outcome.error == "no error");
      CHECK(outcome.posterior == expected.posterior);
      CHECK(outcome.count({"dynamic_forecasts"}) ==
            (layout.settings.at("parallel.schedule") == "dynamic" ? 4 : 0));
    }
  }
}

TEST_CASE("with a task for each member, a dynamic schedule moves nothing extra", "[mpi]") {
  if (world().size() != 3) return;
  const auto bytes_under = [](const char* schedule) {
    return Trial{}
        .with("ensemble.members", std::to_string(world().size() - 1))
        .with("parallel.schedule", schedule)
        .run()
        .summary.at({"per_rank", "bytes", "mean"});
  };
  CHECK(bool(bytes_under("dynamic") == bytes_under("static")));
}

TEST_CASE("a task that is in the model holds no one up", "[mpi]") {
  if (world().size() == 1) return;
  const ScratchFolder folder;
  const auto finished = [&] {
    return std::distance(std::filesystem::directory_iterator(folder.path()), {});
  };
  Trial trial = Trial{}.with("parallel.schedule", "dynamic").with("time.cycles", "1");
  Index seen = 7;
  // Task 0 holds a share and keeps the desk, yet the others do all the other members meanwhile.
  trial.meddle = [&](Session& session, const Forecast& f, std::vector<double>&) {
    if (f.end < 1) return;
    if (session.task() == 0) sleep_until([&] { return (seen = finished()) == 7; });
    std::ofstream(folder.path() / std::to_string(f.member)).put('\n');
  };
  CHECK(trial.run().error == "no error");
  CHECK(seen == 7);
}

TEST_CASE("a failed forecast is tried again elsewhere, and leaves no trace", "[mpi]") {
  const Outcome expected = alone({});
  Index failures = 0;
  const Trial trial{.meddle = [&](Session& session, const Forecast& f, std::vector<double>& x) {
    const bool is_broken = session.tasks() > 1 ? session.task() == 0 : failures < f.cycle;
    if (!is_broken || f.end < double(f.cycle) ||
        Communicator::view(session.model_comm()).rank() > 0)
      return;
    ++failures;
    x[0] = f.cycle == 1 ? absent : 1e6;
    if (f.cycle == 2) throw std::runtime_error("thrown");
    if (f.cycle > 2) session.fail("reported");
  }};
  for (const Trial& layout : layouts(trial.with("failure.retries", "1"))) {
    failures = 0;
    const Outcome outcome = layout.run();
    CHECK(outcome.error == "no error");
    CHECK(outcome.posterior == expected.posterior);
    CHECK(outcome.count({"failures", "failed"}) == world().sum(failures));
  }
}

TEST_CASE("a lost member is replaced from the others", "[mpi]") {
  if (world().size() > 3) return;
  const Trial trial = doomed().with("failure.policy", "replace").with("time.cycles", "2");
  const std::vector<double> sound = alone(Trial{}.with("time.cycles", "2")).prior;
  const Outcome expected = alone(trial);
  for (const Index field : {0, 1}) {
    const auto at = [&](Index point, Index member) {
      return point + points * (member + 7 * field);
    };
    Index donors = 0;
    for (const Index donor : {0, 1, 3, 4, 5, 6}) {
      double mismatch = 0;
      for (Index i = 0; i < points; ++i) {
        double mean = 0;
        for (const Index member : {0, 1, 3, 4, 5, 6}) mean += sound[at(i, member)] / 6;
        mismatch += std::abs(expected.prior[at(i, 2)] - (mean + sound[at(i, donor)]) / 2);
        CHECK(expected.prior[at(i, donor)] == sound[at(i, donor)]);
      }
      donors += mismatch < 1e-13 ? 1 : 0;
    }
    CHECK(donors == 1);
  }
  for (const Trial& layout : layouts(trial)) {
    const Outcome outcome = layout.run();
    CHECK(outcome.posterior == expected.posterior);
    CHECK(outcome.count({"failures", "replaced"}) == 1);
    CHECK(outcome.count({"failures", "failed"}) == 3);
  }
}

TEST_CASE("a dropped member leaves the run as if it had never been there", "[mpi]") {
  if (world().size() > 3) return;
  for (const char* is_incremental : {"false", "true"}) {
    const Trial plain = Trial{}.with("update.incremental", is_incremental);
    Trial trial = plain.with("failure.policy", "drop");
    trial.meddle = [](Session& session, const Forecast& f, auto&) {
      if (f.member == 6) session.fail("always");
    };
    const Outcome six = alone(plain.with("ensemble.members", "6"));
    CHECK(alone(trial).posterior == six.posterior);

    trial.meddle = doomed().meddle;
    const Outcome expected = alone(trial);
    CHECK(expected.count({"members"}) == 6);  // the next member does not inherit the number 2
    CHECK(layouts(trial).back().run().posterior == expected.posterior);
  }
}

TEST_CASE("the methods that keep state go on after a drop, and across a restart") {
  for (const auto& [key, value] : {std::pair{"smoother.lag", "2"},
                                   {"smoother.one_step_ahead", "true"},
                                   {"update.iterations", "2"},
                                   {"inflation.adaptive", "varying"},
                                   {"filter.method", "etkf"},
                                   {"filter.method", "eakf"},
                                   {"diagnostics.detail", "full"}}) {
    INFO(key);
    const ScratchFolder folder;
    const Trial trial = doomed()
                            .with("failure.policy", "drop")
                            .with(key, value)
                            .with("output.directory", folder.path());
    const Outcome expected = trial.run();
    CHECK(expected.error == "no error");
    CHECK(expected.count({"members"}) == 6);
    trial.with("time.cycles", "2").with("checkpoint.every", "2").run();
    const Outcome resumed = trial.with("checkpoint.resume", "true").run();
    CHECK(resumed.count({"cycles_run"}) == 2);
    CHECK(bool(resumed.posterior == expected.posterior));
    CHECK(resumed.rmse() == expected.rmse());
  }
}

TEST_CASE("losses that no policy can bear stop every rank", "[mpi]") {
  if (world().size() > 3) return;
  Trial trial = doomed();
  for (const Trial& layout : layouts(trial))
    CHECK(contains(layout.run().error, "member 2 failed in cycle 2"));
  trial = trial.with("failure.policy", "drop");
  CHECK(contains(trial.with("failure.least_members", "7").run().error, "leaves 6 of 7 members"));
  trial.meddle = [](Session& session, const Forecast& f, auto&) {
    if (f.member == truth) session.fail("no truth");
  };
  CHECK(contains(layouts(trial).back().run().error, "no truth"));
}

TEST_CASE("a late member goes to another task too, and the first result counts", "[mpi]") {
  if (world().size() == 1) return;
  const Trial plain = Trial{}.with("time.cycles", "1");
  const Outcome expected = alone(plain);
  for (Trial trial : layouts(plain.with("failure.time_limit", "0.05"))) {
    if (trial.settings["parallel.schedule"] == "static") continue;
    const ScratchFolder folder;
    trial.meddle = [&](Session& session, const Forecast& f, std::vector<double>& x) {
      if (f.member != 3 || f.end < 1) return;
      const Communicator task = Communicator::view(session.model_comm());
      if (!task.any(task.is_root() && create_directory(folder.path() / "first"))) {
        create_directory(folder.path() / "second");
        return;
      }
      sleep_until([&] { return exists(folder.path() / "second"); });
      std::this_thread::sleep_for(std::chrono::milliseconds(300));
      x[0] = 1e6;
    };
    const Outcome outcome = trial.run();
    CHECK(outcome.count({"failures", "late"}) >= 1);
    CHECK(outcome.posterior == expected.posterior);
  }
}

TEST_CASE("parked tasks take no members", "[mpi]") {
  if (world().size() == 1) return;
  const Outcome expected = alone({});
  const auto forecasts_in = [](const Outcome& outcome, Index cycle) {
    return std::ranges::count(outcome.forecasts, cycle, &Forecast::cycle);
  };
  Index task = -1;
  Trial trial{.meddle = [](Session& session, const Forecast& f, auto&) {
    if (f.cycle == 1 && f.member == 0) session.park(0);
  }};
  trial.on_window = [&](Session& session, const Window& window) {
    task = session.task();
    if (window.cycle != 3 || world().rank() != world().size() - 1) return;
    // The last to be asked stays at work.
    for (Index other = session.tasks() - 1; other >= 0; --other) session.park(other);
  };
  for (const Trial& layout : layouts(trial)) {
    const Outcome outcome = layout.run();
    CHECK(outcome.posterior == expected.posterior);
    if (task == 0) CHECK(forecasts_in(outcome, 2) == 0);
    CHECK(forecasts_in(outcome, 3) == (task == 0 ? 16 : 0));
  }

  const ScratchFolder folder;
  trial = Trial{}.with("parallel.control_file",
                       folder.write("parked", "# all but the first\r\n1-" +
                                                  std::to_string(world().size() - 1) + "\r\n"));
  trial.on_window = [&](Session&, const Window& window) {
    if (window.cycle != 2 && window.cycle != 3) return;
    folder.write("parked", window.cycle == 2 ? "0, 99" : "");
    std::this_thread::sleep_for(std::chrono::milliseconds(210));
  };
  const Outcome outcome = trial.with("parallel.schedule", "static").run();
  CHECK(outcome.posterior == expected.posterior);
  CHECK((forecasts_in(outcome, 2) > 0) == world().is_root());
  CHECK(forecasts_in(outcome, 3) > 0);
}
