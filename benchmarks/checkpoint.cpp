// Times a run's checkpoints beside plain synced writes of as many bytes, by the same ranks.
//
//   mpiexec.mpich -n 2 benchmark_checkpoint [MEMBERS [COLUMNS [LEVELS]]]
//
// It works in the current directory. The checkpoints' time is all that the run spends on them.

#include <cstdio>
#include <numeric>

#include "core/timers.hpp"
#include "io/raw_file.hpp"
#include "kalmia/kalmia.hpp"
#include "parallel/environment.hpp"

namespace {

using namespace kalmia;
namespace fs = std::filesystem;

double plain_write_seconds(const Communicator& world, const fs::path& path,
                           std::span<const double> values) {
  const Index offset = world.sum_before(Index(values.size_bytes()));
  const double start = wall_seconds();
  {
    const RawFile file(path, RawFile::Mode::write);
    file.write(offset, std::as_bytes(values));
    file.sync();
  }
  const double seconds = world.max(wall_seconds() - start);
  world.on_root([&] { fs::remove(path); });
  return seconds;
}

}  // namespace

int main(int argc, char** argv) {
  ensure_mpi();
  const Communicator world = Communicator::view(MPI_COMM_WORLD);
  const auto argument = [&](int i, Index otherwise) {
    return i < argc ? std::atoll(argv[i]) : otherwise;
  };
  const Index members = argument(1, 32);
  std::vector<double> x(argument(2, 100'000));
  std::vector<double> z(argument(3, 10));
  std::iota(x.begin(), x.end(), 0);
  std::iota(z.begin(), z.end(), 0);
  std::vector<double> state(x.size() * z.size());
  constexpr double cycles = 8;
  const fs::path directory = "checkpoint-benchmark";

  Config config;
  config.parse("filter.method = 'none'\ncheckpoint.every = 1\noutput.quiet = true");
  config.set("time.cycles", cycles).set("failure.policy", "replace");  // which keeps no copy
  config.set("ensemble.members", double(members)).set("checkpoint.directory", directory);
  Session session(world.handle(), config);
  session.add_field("x", session.add_grid(x, {}, z), state);
  session.on_initial(
      [&](Index member) { std::iota(state.begin(), state.end(), 0.1 * double(member)); });

  double plain = 0;
  session.before_analysis([&](EnsembleView& ensemble) {
    const FieldView field = ensemble.field("x");
    const std::span values(field.data, field.member_stride * members);
    plain += plain_write_seconds(world, directory / "plain", values) / cycles;
  });
  session.run([](const Forecast&) {});
  if (!world.is_root()) return 0;
  const double checkpoint = session.statistic("phases.checkpoint.most") / cycles;
  fs::remove_all(directory);
  fmt::print(
      "{:.0f} MB on {} ranks: checkpoint {:.3f} s, plain synced write {:.3f} s, ratio {:.2f}\n",
      8e-6 * double(members) * double(state.size()), world.size(), checkpoint, plain,
      checkpoint / plain);
}
