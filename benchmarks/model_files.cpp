// Times reading an ensemble and writing it again, beside a plain copy of its file.
//
//   benchmark_model_files [MEMBERS [COLUMNS [LEVELS]]]
//
// It works in the current directory. 270 1000000 8 has more than 2^31 values, and needs 17 GB of
// memory and twice that of disk.

#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "io/ensemble_files.hpp"
#include "io/parallel_file.hpp"
#include "parallel/environment.hpp"

namespace {

using namespace kalmia;
namespace fs = std::filesystem;

double value_at(Index member, Index point) { return double(member) + 1e-9 * double(point); }

void write_prior(const Communicator& comm, const fs::path& path, Index members, Index columns,
                 Index levels) {
  ParallelFile file(comm, path, ParallelFile::Mode::create);
  const int variable =
      file.add_variable("v", ParallelFile::Type::float64,
                        {file.add_dimension("member", members), file.add_dimension("z", levels),
                         file.add_dimension("x", columns)});
  file.end_definitions();
  const Range own = share_of(columns, comm.size(), comm.rank());
  std::vector<double> values(own.size());
  for (Index member = 0; member < members; ++member) {
    for (Index level = 0; level < levels; ++level) {
      for (Index i = 0; i < own.size(); ++i)
        values[i] = value_at(member, own.begin + i + columns * level);
      file.put(variable, {member, level, own.begin}, {1, 1, own.size()}, values.data());
    }
  }
  file.close();
}

Settings settings_for(const Communicator& comm, const fs::path& file) {
  return load_settings(comm,
                       Config().set("ensemble.file", file.string()).set("ensemble.variables", "v"));
}

void require_intact(const Communicator& comm, const fs::path& file) {
  Log log;
  const Ensemble ensemble = EnsembleFiles(comm, settings_for(comm, file), log).read();
  const std::vector<Index> points = ensemble.layout->global_rows();
  comm.agree([&] {
    for (Index member = 0; member < ensemble.members; ++member) {
      for (Index row = 0; row < std::ssize(points); ++row) {
        if (ensemble.values(row, member) != value_at(member, points[row]))
          fail("member {} came back changed", member);
      }
    }
  });
}

double seconds_of(const Communicator& comm, const std::function<void()>& work) {
  comm.barrier();
  const auto start = std::chrono::steady_clock::now();
  work();
  return comm.max(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
}

void run(const Communicator& comm, const fs::path& folder, Index members, Index columns,
         Index levels) {
  const fs::path prior = folder / "prior.nc";
  write_prior(comm, prior, members, columns, levels);
  double copy = infinity;
  double read = infinity;
  double write = infinity;
  for (int turn = 0; turn < 3; ++turn) {  // in turn, and the best of each: shared machines drift
    comm.on_root([&] { fs::remove(folder / "analysis.nc"); });
    copy = std::min(copy, seconds_of(comm, [&] {
                      comm.on_root([&] { fs::copy_file(prior, folder / "copy.nc"); });
                    }));
    comm.on_root([&] { fs::remove(folder / "copy.nc"); });
    Log log;
    std::unique_ptr<EnsembleFiles> files;
    Ensemble ensemble;
    read = std::min(read, seconds_of(comm, [&] {
                      files = std::make_unique<EnsembleFiles>(comm, settings_for(comm, prior), log);
                      ensemble = files->read();
                    }));
    OutputFolder output(comm, folder);
    write = std::min(write, seconds_of(comm, [&] { files->write(ensemble, output); }));
  }
  const double peak = double(comm.sum(peak_memory_bytes())) / 1e6;
  require_intact(comm, folder / "analysis.nc");
  if (!comm.is_root()) return;
  fmt::print("ensemble {:.0f} MB, peak memory {:.0f} MB\n",
             8e-6 * double(members * columns * levels), peak);
  fmt::print("copy {:.3f} s, read {:.3f} s, write {:.3f} s: {:.2f} times the copy\n", copy, read,
             write, (read + write) / copy);
}

}  // namespace

int main(int count, char** arguments) {
  const auto argument = [&](int i, Index otherwise) {
    return i < count ? std::max<Index>(1, std::strtoll(arguments[i], nullptr, 10)) : otherwise;
  };
  try {
    ensure_mpi();
    const Communicator comm = Communicator::view(MPI_COMM_WORLD);
    std::string folder = "benchmark-model-files-XXXXXX";
    comm.on_root([&] {
      if (mkdtemp(folder.data()) == nullptr) fail("cannot write to the current directory");
    });
    comm.broadcast(folder);
    run(comm, folder, argument(1, 40), argument(2, 16384), argument(3, 50));
    comm.on_root([&] { fs::remove_all(folder); });
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
