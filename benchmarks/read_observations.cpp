// Times reading observations from CSV, obs_seq and NetCDF.
//
//   benchmark_read_observations [COUNT]
//
// It works in the current directory, and needs 450 bytes of disk for each observation.

#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <fstream>

#include "io/observation_files.hpp"
#include "io/observations/dates.hpp"
#include "parallel/environment.hpp"

namespace {

using namespace kalmia;
namespace fs = std::filesystem;

/// A delimiter of ';' goes with decimal commas and dates as a German spreadsheet writes them.
void write_csv(const fs::path& path, Index count, char delimiter) {
  std::ofstream file(path);
  std::string row = "variable,longitude,latitude,level,time,value,error_sd\n";
  for (Index i = 0; i <= count; ++i) {
    if (delimiter == ';') {
      std::ranges::replace(row, ',', ';');
      std::ranges::replace(row, '.', ',');
      std::ranges::replace(row, '/', '.');
    }
    file << row;
    const auto t = double(i);
    const std::string date = delimiter == ';' ? fmt::format("{:02}/02/2024 12:30", 1 + i % 28)
                                              : obs_io::format_date(1.7e9 + double(i % 86400));
    row = fmt::format("{},{:.5f},{:.5f},{},{},{},0.5\n", i % 3 == 0 ? "t" : "u", 180 * std::sin(t),
                      90 * std::cos(0.7 * t), 100 + i % 900, date, 280 + std::sin(3 * t));
  }
}

ObservationSet timed_read(const Communicator& comm, const fs::path& path, Index count) {
  const Settings settings =
      load_settings(comm, Config().set("observations[0].file", path.string()));
  Log log;
  comm.barrier();
  const auto start = std::chrono::steady_clock::now();
  ObservationSet set = read_observations(comm, settings, {}, log);
  const double seconds =
      comm.max(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  if (comm.sum(set.size()) != count) fail("'{}' did not come back whole", path.string());
  const Index largest = comm.max(set.size());
  if (comm.is_root()) {
    fmt::print("{:16} {:6.0f} MB {:7.3f} s, at most {} observations on a rank\n",
               path.filename().string(), double(fs::file_size(path)) / 1e6, seconds, largest);
  }
  return set;
}

void run(const Communicator& comm, const fs::path& folder, Index count) {
  comm.on_root([&] {
    fs::create_directory(folder);
    write_csv(folder / "plain.csv", count, ',');
    write_csv(folder / "semicolons.csv", count, ';');
  });
  write_observations(
      comm,
      load_settings(
          comm, Config().set("output.obs_seq", "true").set("observations[0].file", "plain.csv")),
      timed_read(comm, folder / "plain.csv", count), {.is_sphere = true}, folder);
  for (const char* name : {"semicolons.csv", "obs_seq.final", "observations.nc"})
    timed_read(comm, folder / name, count);
  comm.on_root([&] { fs::remove_all(folder); });
}

}  // namespace

int main(int argc, char** argv) {
  try {
    ensure_mpi();
    run(Communicator::view(MPI_COMM_WORLD), "benchmark_read_observations.tmp",
        argc > 1 ? std::atoll(argv[1]) : 1'000'000);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
