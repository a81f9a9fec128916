#include <sys/resource.h>

#include <catch2/catch.hpp>
#include <csignal>

#include "core/files.hpp"
#include "core/random.hpp"
#include "resilience/trial.hpp"

using namespace kalmia;
using namespace kalmia::testing;
namespace fs = std::filesystem;

namespace {

Trial writing_to(const fs::path& directory, const Trial& trial = {}) {
  return trial.with("output.directory", directory).with("checkpoint.every", "1");
}

Trial resuming(const Trial& trial) { return trial.with("checkpoint.resume", "true"); }

std::string bytes_of(const fs::path& path) { return read_text_file(path, "file"); }

fs::path checkpoint(const fs::path& directory, int cycle) {
  return directory / fmt::format("checkpoint-{:08}.nc", cycle);
}

volatile std::sig_atomic_t host_signals = 0;

}  // namespace

TEST_CASE("a run resumes on another layout as if it had never stopped", "[mpi]") {
  const ScratchFolder folder;
  const Trial trial = doomed().with("failure.policy", "drop").with("update.incremental", "true");
  const fs::path whole = folder.path() / fmt::format("whole{}", world().rank());
  const Outcome expected = alone(trial.with("output.directory", whole));
  const Trial layout = layouts(writing_to(folder.path() / "out", trial)).back();
  layout.with("time.cycles", "2").run();
  Trial other = resuming(writing_to(folder.path() / "out", trial)).with("parallel.tasks", "1");
  other = other.with("checkpoint.local_directory", folder.path() / "local");
  if (world().size() <= 2) other = other.with("parallel.message_bytes", "64");
  CHECK(other.with("time.cycles", "3").run().count({"cycles_run"}) == 1);
  CHECK(fs::is_empty(folder.path() / "local"));
  const Outcome outcome = resuming(layout).run();
  CHECK(outcome.count({"cycles_run"}) == 1);
  CHECK(outcome.posterior == expected.posterior);
  CHECK(
      bool(bytes_of(folder.path() / "out/observations.nc") == bytes_of(whole / "observations.nc")));
  const Outcome idle = resuming(writing_to(folder.path() / "out", trial)).run();
  CHECK(idle.count({"cycles_run"}) == 0);
  CHECK(idle.rmse() == expected.rmse());
  CHECK(idle.count({"failures", "dropped"}) == 1);
  CHECK(idle.count({"observations", "used"}) == expected.count({"observations", "used"}));
  CHECK(idle.count({"observations", "rejected"}) == expected.count({"observations", "rejected"}));
}

TEST_CASE("observations given during a forecast outlast a restart", "[mpi]") {
  if (world().size() > 3) return;
  const ScratchFolder folder;
  Trial trial = writing_to(folder.path()).with("time.cycles", "2");
  // Neither has a time, and no window has seen the second one's type.
  trial.meddle = [](Session& session, const Forecast& f, auto&) {
    if (f.cycle != 1 || f.member != 1) return;
    const std::array observation{Observation{.number = 999, .x = 7, .value = 3, .error_sd = 0.1}};
    session.add_observations("x", observation);
    session.add_observations("previous", observation);
  };
  const Outcome expected = trial.run();
  CHECK(expected.posterior != alone(Trial{}.with("time.cycles", "2")).posterior);
  trial.with("time.cycles", "1").run();
  const Outcome outcome = resuming(trial).run();
  CHECK(outcome.count({"observations", "used"}) == expected.count({"observations", "used"}));
  CHECK(outcome.posterior == expected.posterior);
}

TEST_CASE("damage anywhere in the newest checkpoint never reaches the results", "[mpi]") {
  if (world().size() > 3) return;
  const ScratchFolder folder;
  const Trial trial = Trial{}.with("checkpoint.directory", folder.path()).with("time.cycles", "3");
  trial.with("time.cycles", "2").with("checkpoint.every", "1").run();
  const Outcome expected = alone(Trial{}.with("time.cycles", "3"));
  const std::string sound = bytes_of(checkpoint(folder.path(), 2));
  world().barrier();
  const RandomStream random(1, 0, "damage");
  const Index rounds = world().size() == 1 ? 60 : 2;
  Index noticed = 0;
  for (Index round = 0; round < rounds; ++round) {
    std::string damaged = sound;
    const auto place = std::size_t(random.uniform(0, round) * double(sound.size()));
    if (round % 4 == 0) {
      damaged.resize(round == 0 ? 0 : place);
    } else {
      damaged[place] = char(damaged[place] ^ 1 << round % 8);
    }
    folder.write("checkpoint-00000002.nc", damaged);
    const Outcome outcome = resuming(trial).run();
    CHECK(outcome.posterior == expected.posterior);
    CHECK(outcome.rmse() == expected.rmse());
    noticed +=
        outcome.warnings.size() == 1 && contains(outcome.warnings[0], "Falling back") ? 1 : 0;
  }
  CHECK(noticed == rounds);
  folder.write("checkpoint-00000001.nc", "");
  CHECK(contains(resuming(trial).run().error, "No sound one is left"));
}

TEST_CASE("a checkpoint of a different problem is refused") {
  const ScratchFolder folder;
  Trial trial = resuming(writing_to(folder.path())).with("time.cycles", "2");
  trial.run();
  CHECK(contains(trial.with("ensemble.members", "8").run().error,
                 "ensemble.members was 7 and is now 8"));
  CHECK(contains(trial.with("time.cycles", "1").run().error, "ends with cycle 1"));
  const Trial inflated = trial.with("inflation.prior", "1.1");
  CHECK(contains(inflated.run().error, "inflation.prior was 1 and is now 1.1"));
  CHECK(inflated.with("checkpoint.may_differ", "inflation.prior").run().error == "no error");
  CHECK(trial.with("inflation.prior", "1.0").with("filter.method", "letkf").run().error ==
        "no error");
  trial.spacing = 2;
  CHECK(contains(trial.run().error, "coordinates of 'x'"));
}

TEST_CASE("a lost member stops the run with a checkpoint of the last analysis", "[mpi]") {
  if (world().size() > 3) return;
  const ScratchFolder folder;
  const Trial trial =
      Trial{}.with("output.directory", folder.path()).with("failure.policy", "stop");
  for (const int cycle : {1, 3}) {
    Trial failing = trial;
    failing.meddle = [&](Session& session, const Forecast& f, auto&) {
      if (f.member == 6 && f.cycle == cycle) session.fail("blown up");
    };
    CHECK(contains(failing.run().error, checkpoint(folder.path(), cycle - 1)));
    const Outcome outcome = resuming(trial).run();
    CHECK(outcome.count({"cycles_run"}) == 5 - cycle);
    CHECK(outcome.posterior == alone({}).posterior);
  }
  CHECK(exists(checkpoint(folder.path() / "superseded", 0)));
}

TEST_CASE("a signal or a request on one rank makes a checkpoint", "[mpi]") {
  if (world().size() > 3) return;
  const ScratchFolder folder;
  void (*const host_handler)(int) = [](int) { host_signals = host_signals + 1; };
  const auto earlier = std::signal(SIGTERM, host_handler);
  const bool is_last = world().rank() == world().size() - 1;
  Trial trial = Trial{}
                    .with("checkpoint.directory", folder.path())
                    .with("checkpoint.keep", "9")
                    .with("time.cycles", "9");
  trial.on_window = [&](Session& session, const Window& window) {
    if (is_last && window.cycle == 1) session.request_checkpoint();
    if (is_last && window.cycle == 3) std::raise(SIGUSR1);
    if (is_last && window.cycle == 5) std::raise(SIGTERM);
  };
  CHECK(contains(trial.run().error, "SIGTERM stopped the run after cycle 5"));
  for (int cycle = 1; cycle < 7; ++cycle)
    CHECK(exists(checkpoint(folder.path(), cycle)) == (cycle % 2 == 1));
  CHECK(host_signals == (is_last ? 1 : 0));
  CHECK(std::signal(SIGTERM, earlier) == host_handler);

  CHECK(resuming(trial).with("checkpoint.minutes", "1e-9").run().error == "no error");
  CHECK(exists(checkpoint(folder.path(), 6)));
}

TEST_CASE("a checkpoint that does not fit keeps the one before", "[mpi]") {
  if (world().size() > 3) return;
  const ScratchFolder folder;
  const Trial trial = Trial{}
                          .with("checkpoint.directory", folder.path())
                          .with("checkpoint.every", "1")
                          .with("checkpoint.keep", "1");
  rlimit roomy{};
  getrlimit(RLIMIT_FSIZE, &roomy);
  const auto earlier = std::signal(SIGXFSZ, SIG_IGN);
  Trial cramped = trial;
  cramped.on_window = [&](Session&, const Window& window) {
    if (window.cycle != 3) return;
    const rlimit tight{file_size(checkpoint(folder.path(), 2)) - 100, roomy.rlim_max};
    setrlimit(RLIMIT_FSIZE, &tight);
  };
  const std::string error = cramped.run().error;
  setrlimit(RLIMIT_FSIZE, &roomy);
  std::signal(SIGXFSZ, earlier);
  CHECK(contains(error, "cannot write"));
  CHECK(contains(error, "00000002.nc', is intact"));
  const Outcome outcome = resuming(trial).run();
  CHECK(outcome.count({"cycles_run"}) == 2);
  CHECK(outcome.posterior == alone({}).posterior);
}
