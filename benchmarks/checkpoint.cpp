// Times a run's checkpoints beside plain synced writes of as many bytes, by the same ranks.
//
//   mpiexec.mpich -n 2 benchmark_checkpoint [MEMBERS [COLUMNS [LEVELS]]]
//
// It works in the current directory. A checkpoint's time is all that a free run does between two
// windows, which includes a check for finite values and removing the oldest checkpoint.

#include <cstdio>
#include <numeric>

#include "core/timers.hpp"
#include "io/checkpoint/raw_file.hpp"
#include "kalmia/kalmia.hpp"
#include "parallel/environment.hpp"

namespace {

using namespace kalmia;
namespace fs = std::filesystem;

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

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
  const fs::path directory = "checkpoint-benchmark";

  Config config;
  config.parse(
      "filter.method = 'none'\ntime.cycles = 8\ncheckpoint.every = 1\noutput.quiet = true");
  config.set("ensemble.members", double(members)).set("checkpoint.directory", directory);
  Session session(world.handle(), config);
  session.add_field("x", session.add_grid(x, {}, z), state);
  session.on_initial(
      [&](Index member) { std::iota(state.begin(), state.end(), 0.1 * double(member)); });

  std::vector<double> checkpoints;
  std::vector<double> plain;
  double start = 0;
  session.before_analysis([&](EnsembleView& ensemble) {
    const FieldView field = ensemble.field("x");
    plain.push_back(plain_write_seconds(world, directory / "plain",
                                        {field.data, std::size_t(field.member_stride * members)}));
    start = wall_seconds();
  });
  session.on_window([&](const Window& window) {
    if (window.cycle > 1) checkpoints.push_back(world.max(wall_seconds() - start));
  });
  session.run([](const Forecast&) {});
  if (!world.is_root()) return 0;
  fs::remove_all(directory);
  fmt::print(
      "{:.0f} MB on {} ranks: checkpoint {:.3f} s, plain synced write {:.3f} s, ratio {:.2f}\n",
      8e-6 * double(members) * double(state.size()), world.size(), median(checkpoints),
      median(plain), median(checkpoints) / median(plain));
}
