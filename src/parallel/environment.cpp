#include "parallel/environment.hpp"

#include <omp.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <fstream>

#include "config/descriptions.hpp"
#include "core/files.hpp"
#include "core/floating_point.hpp"
#include "core/streams.hpp"
#include "core/text.hpp"
#include "linalg/dense.hpp"
#include "parallel/cgroups.hpp"
#include "parallel/departure.hpp"
#include "parallel/waiting.hpp"

namespace kalmia {
namespace {

#ifdef OPEN_MPI
constexpr auto foreign_size = "PMI_SIZE", foreign_rank = "PMI_RANK";
constexpr auto own_mpi = "Open MPI", own_size = "OMPI_COMM_WORLD_SIZE", srun_plugin = "pmix";
#else
constexpr auto foreign_size = "OMPI_COMM_WORLD_SIZE", foreign_rank = "OMPI_COMM_WORLD_RANK";
constexpr auto own_mpi = "MPICH", own_size = "PMI_SIZE", srun_plugin = "pmi2";
#endif

Index environment_number(const char* name) {
  const char* text = std::getenv(name);
  return text == nullptr ? 0 : std::strtoll(text, nullptr, 10);
}

/// The ranks that run on this rank's host. Cheaper than a split, and right under MPIR_CVAR_NOLOCAL.
std::vector<int> ranks_on_host(const Communicator& comm) {
  std::array<char, 256> name{};
  gethostname(name.data(), name.size() - 1);
  const std::vector<std::uint64_t> hosts = comm.gather_one(stable_hash(name.data()));
  std::vector<int> ranks;
  for (int rank = 0; rank < comm.size(); ++rank) {
    if (hosts[rank] == hosts[comm.rank()]) ranks.push_back(rank);
  }
  return ranks;
}

double node_bytes() {
  return std::min(double(sysconf(_SC_PHYS_PAGES)) * double(sysconf(_SC_PAGE_SIZE)),
                  cgroup_memory_limit("/"));
}

/// With OMP_PROC_BIND or OMP_PLACES, OpenMP has bound this thread to its first place already.
cpu_set_t with_openmp_places(cpu_set_t cores) {
  for (int place = 0; place < omp_get_num_places(); ++place) {
    std::vector<int> numbers(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, numbers.data());
    for (const int number : numbers) CPU_SET(number, &cores);
  }
  return cores;
}

}  // namespace

void ensure_mpi() {
  const OwnFloatingPoint own;
  int is_started = 0;
  int is_finalized = 0;
  MPI_Initialized(&is_started);
  MPI_Finalized(&is_finalized);
  if (is_finalized != 0) reject("MPI has been finalized. Make the Session before MPI_Finalize.");
  if (is_started != 0) return;
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_MULTIPLE, &provided);
  finalize_at_exit();
}

const char* launcher_name() { return KALMIA_LAUNCHER; }

void require_matching_launcher() {
  int size = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  if (size > 1 || environment_number("KALMIA_SEPARATE_JOBS") != 0) return;
  const Index tasks = environment_number("SLURM_STEP_NUM_TASKS");
  if (tasks > 1 && std::getenv(own_size) == nullptr) {
    reject(
        "srun started {0} tasks, but {1} sees each as a separate job of one rank, and they would "
        "all write the same files. Use srun --mpi={2} (srun --mpi=list shows the choices), or "
        "{3} -n {0}. If you want separate jobs, each with its own output.directory, set "
        "KALMIA_SEPARATE_JOBS=1.",
        tasks, own_mpi, srun_plugin, launcher_name());
  }
  const Index launched = environment_number(foreign_size);
  if (launched <= 1) return;
  reject(
      "this program is built with {0}, but another MPI's launcher started it, as {1} separate "
      "jobs of one rank. Start it with {0}'s launcher: {2} -n {1} ...",
      own_mpi, launched, launcher_name());
}

bool is_first_launched() { return environment_number(foreign_rank) == 0; }

Settings load_settings(const Communicator& comm, const Config& config) {
  std::vector<ConfigSource> sources = ConfigAccess::sources(config);
  std::string signature;
  for (const ConfigSource& source : sources) signature += source.name + '\0' + source.text + '\0';
  const std::vector<std::uint64_t> signatures = comm.gather_one(stable_hash(signature));
  for (int rank = 1; rank < comm.size(); ++rank) {
    if (signatures[rank] == signatures[0]) continue;
    reject(
        "ranks disagree: rank {} was given another configuration than rank 0. Give all the same.",
        rank);
  }
  const auto read = [&](ConfigSource& source, const char* what) {
    if (source.kind != ConfigSource::Kind::file) return;
    comm.on_root([&] { source.text = read_text_file(source.name, what); });
    comm.broadcast(source.text);
  };
  for (ConfigSource& source : sources) read(source, "configuration file");
  std::optional<ConfigSource> description = description_for(sources);
  if (description) {
    read(*description, "model description");
    description->kind = ConfigSource::Kind::preset;
    sources.insert(sources.begin(), *description);
  }
  Settings settings = Settings::parse(sources);
  if (description) settings.text("ensemble.model");  // it has had its effect
  comm.set_message_bytes(settings.integer("parallel.message_bytes"));
  return settings;
}

int threads_per_rank(const Communicator& comm) {
  cpu_set_t mine;
  CPU_ZERO(&mine);
  sched_getaffinity(0, sizeof mine, &mine);
  const int bound_cores = CPU_COUNT(&mine);
  mine = with_openmp_places(mine);
  const std::vector<int> on_host = ranks_on_host(comm);
  const Communicator host = std::ssize(on_host) == comm.size() ? comm : comm.split(on_host[0]);
  int sharers = 0;
  for (cpu_set_t common : host.gather_one(mine)) {
    CPU_AND(&common, &mine, &common);
    if (CPU_COUNT(&common) > 0) ++sharers;
  }
  int launched = 0;  // a part of the job cannot tell who else uses its cores
  MPI_Comm_size(MPI_COMM_WORLD, &launched);
  // Bound threads of ranks that share their places all start on the same one.
  if (comm.size() == launched) note_own_core(sharers <= bound_cores);
  if (environment_number("OMP_NUM_THREADS") > 0) return openmp_threads();
  return std::max(1, CPU_COUNT(&mine) / std::max(1, sharers));
}

void require_memory(const Communicator& comm, const Settings& settings, double bytes,
                    std::string_view what) {
  const std::vector<double> needs = comm.gather_one(bytes);
  double on_node = 0;
  for (const int rank : ranks_on_host(comm)) on_node += needs[rank];
  comm.agree([&] {
    const double available =
        1e9 * settings.number_or("parallel.node_gigabytes", node_bytes() / 1e9);
    if (on_node <= available) return;
    reject(
        "{} would need {:.3g} GB of memory on a node that has {:.3g} GB. Spread the ranks over "
        "more nodes, or make the problem smaller.",
        what, on_node / 1e9, available / 1e9);
  });
}

Index peak_memory_bytes() {
  // The peak that getrusage gives includes that of the program which started this one.
  Strict<std::ifstream> status("/proc/self/status");
  for (std::string word; status >> word;) {
    if (Index kilobytes = 0; word == "VmHWM:" && status >> kilobytes) return kilobytes * 1024;
  }
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return Index{usage.ru_maxrss} * 1024;
}

}  // namespace kalmia
