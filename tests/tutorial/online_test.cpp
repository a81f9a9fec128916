// The two online experiments of PDAF's tutorial, against the members that PDAF publishes.

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <catch2/catch.hpp>
#include <fstream>
#include <numeric>

#include "kalmia/kalmia.hpp"
#include "support/testing.hpp"

using namespace kalmia;
namespace fs = std::filesystem;

namespace {

constexpr Index nx = 36;
constexpr Index ny = 18;
constexpr Index members = 9;
constexpr Index cycles = 9;

/// Tells CTest that this program was skipped if the tutorial's files are not there.
fs::path find_archive() {
  const char* shared = std::getenv("KALMIA_SHARED");
  fs::path archive =
      fs::path(shared == nullptr ? "../shared" : shared) / "reference/pdaf-tutorial/files.tar.xz";
  if (fs::exists(archive)) return archive;
  MPI_Finalize();
  std::_Exit(77);
}

void unpack(const fs::path& archive, const fs::path& folder) {
  std::array<std::string, 5> words{"tar", "-xf", archive, "-C", folder};
  std::array<char*, 6> arguments{};
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  pid_t child = 0;
  int status = 1;
  if (posix_spawnp(&child, "tar", nullptr, nullptr, arguments.data(), environ) == 0)
    waitpid(child, &status, 0);
  if (status != 0) fail("tar could not unpack {}", archive.string());
}

std::vector<double> read_field(const fs::path& path) {
  std::vector<double> field(nx * ny);
  std::ifstream file(path);
  for (double& value : field) file >> value;
  if (!file) fail("{} does not hold a field", path.string());
  return field;
}

std::vector<Observation> read_observations(const fs::path& path) {
  const std::vector<double> field = read_field(path);
  std::vector<Observation> observations;
  for (Index point = 0; point < nx * ny; ++point) {
    const Index row = point / nx;
    if (field[point] <= -999) continue;
    observations.push_back({.number = point,
                            .x = double(point % nx),
                            .y = double(row),
                            .value = field[point],
                            .error_sd = 0.5});
  }
  return observations;
}

/// The model moves each row up by one, so strips of whole columns need no halo.
void run_experiment(const fs::path& files, const std::string& answers, Config config, Index tasks) {
  config.set("ensemble.members", members).set("time.interval", 2).set("time.cycles", cycles);
  config.set("parallel.tasks", double(tasks)).set("output.quiet", "true");
  Session session(MPI_COMM_WORLD, config);
  const Communicator model = Communicator::view(session.model_comm());
  const Range strip = share_of(nx, model.size(), model.rank());
  std::vector<double> x(strip.size());
  std::vector<double> y(ny);
  std::iota(x.begin(), x.end(), double(strip.begin));
  std::iota(y.begin(), y.end(), 0.);
  std::vector<double> field(strip.size() * ny);
  session.add_field("field", session.add_grid(x, y, {}, {strip.begin, 0}), field);

  session.on_initial([&](Index member) {
    const auto whole = read_field(files / fmt::format("inputs_online/ens_{}.txt", member + 1));
    for (Index j = 0; j < ny; ++j)
      std::copy_n(&whole[strip.begin + nx * j], strip.size(), &field[strip.size() * j]);
  });
  session.on_window([&](const Window& window) {
    session.add_observations(
        "field",
        read_observations(files / fmt::format("inputs_online/obs_step{}.txt", 2 * window.cycle)));
  });

  Index matches = 0;
  const auto compare = [&](const EnsembleView& view, const char* stage) {
    const FieldView mine = view.field("field");
    for (Index member = 0; member < members; ++member) {
      const auto expected = read_field(
          files / "verification" / answers /
          fmt::format("ens_{:02}_step{:02}_{}.txt", member + 1, 2 * view.cycle(), stage));
      for (Index column = 0; column < mine.columns; ++column)
        matches +=
            std::abs(mine(column, 0, member) - expected[mine.numbers[column]]) <= 1e-12 ? 1 : 0;
    }
  };
  session.before_analysis([&](EnsembleView& view) { compare(view, "for"); });
  session.after_analysis([&](EnsembleView& view) { compare(view, "ana"); });
  session.run([&](const Forecast& forecast) {
    for (Index step = std::lround(forecast.start); step < std::lround(forecast.end); ++step)
      std::rotate(field.begin(), field.end() - strip.size(), field.end());
  });
  CHECK(testing::world().sum(matches) == 2 * cycles * members * nx * ny);
}

}  // namespace

TEST_CASE("the online experiments of PDAF's tutorial match to 1e-12", "[mpi]") {
  const fs::path archive = find_archive();
  const Communicator world = testing::world();
  const testing::ScratchFolder files;
  world.on_root([&] { unpack(archive, files.path()); });
  for (const Index tasks : {1, world.size()}) {
    CAPTURE(tasks);
    run_experiment(files.path(), "online_2D_serialmodel_ESTKF",
                   Config().set("filter.method", "estkf"), tasks);
    run_experiment(files.path(), "online_2D_serialmodel",
                   Config().set("filter.method", "lestkf").set("localization.radius", 0.5), tasks);
  }
}
