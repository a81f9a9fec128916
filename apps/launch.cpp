// kalmia launch: runs a job, and starts it again from its checkpoint if it dies or hangs.

#include "apps/launch.hpp"

#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstring>

#include "apps/exit_status.hpp"
#include "apps/launch_job.hpp"
#include "core/error.hpp"
#include "core/log.hpp"
#include "core/numbers.hpp"
#include "restart/heartbeat.hpp"

namespace kalmia {
namespace {

namespace fs = std::filesystem;

std::atomic<int> stop_signal = 0;
std::atomic<std::uint32_t> signals_to_pass_on = 0;  // a bit for each

void note_signal(int number, siginfo_t* details, void* /*context*/) {
  if (number != SIGUSR1) stop_signal = number;
  // What the terminal sends has reached the job too.
  if (details->si_code != SI_KERNEL) signals_to_pass_on |= 1U << number;
}

void catch_signals() {
  struct sigaction action = {};
  action.sa_sigaction = note_signal;
  action.sa_flags = SA_SIGINFO | SA_RESTART;
  for (const int number : {SIGTERM, SIGINT, SIGUSR1}) sigaction(number, &action, nullptr);
  std::signal(SIGCHLD, SIG_DFL);  // if it came ignored, the job's status would be thrown away
}

/// In the working directory if it can be, because the first rank may run on another node.
class Mailbox {
 public:
  Mailbox() {
    std::error_code unknown;
    for (const fs::path& parent : {fs::current_path(unknown), fs::temp_directory_path(unknown)}) {
      std::string name = parent / ".kalmia-launch-XXXXXX";
      if (mkdtemp(name.data()) == nullptr) continue;
      path = name;
      return;
    }
    fail("cannot make a directory for the heartbeat: {}", std::strerror(errno));
  }
  Mailbox(const Mailbox&) = delete;
  Mailbox& operator=(const Mailbox&) = delete;
  ~Mailbox() {
    std::error_code ignored;
    fs::remove_all(path, ignored);
  }

  fs::path path;
};

/// How long a job may be silent.
class Patience {
 public:
  explicit Patience(std::optional<double> timeout) : timeout_(timeout) {}

  double seconds(const std::optional<Beat>& beat) {
    constexpr double cycles = 10;
    constexpr double least_seconds = 30;
    constexpr double start_up_factor = 10;
    // What the host does after its run is its own affair.
    if (beat && beat->has_ended) return infinity;
    if (timeout_) return *timeout_;
    if (beat) cycle_seconds_ = std::max(cycle_seconds_, beat->cycle_seconds);
    if (cycle_seconds_ == 0) return infinity;
    const bool is_starting = !beat || beat->cycle == 0;
    return growth_ * std::max(least_seconds, cycles * cycle_seconds_) *
           (is_starting ? start_up_factor : 1);
  }
  /// The job may have been merely slow.
  void after_hang() { growth_ *= 2; }

 private:
  std::optional<double> timeout_;
  double cycle_seconds_ = 0;
  double growth_ = 1;
};

/// Why a job that ended by itself has failed, if it has.
std::optional<Error> diagnose(int status, const fs::path& mailbox) {
  const std::optional<Beat> beat = read_beat(mailbox);
  const int code = WIFEXITED(status) ? WEXITSTATUS(status) : -1;
  std::optional<Error> told = read_last_error(mailbox);
  // After passing on a signal, MPICH's launcher may exit with 0 whatever its ranks did.
  if (told && stop_signal != 0) return told;
  // Fortran's STOP gives status 0 too, so a run that began must have said that it ended.
  if (code == 0 && (!beat || beat->has_ended)) return std::nullopt;
  if (told) return told;
  return Error(code == bad_input_status ? Error::Kind::bad_input : Error::Kind::failure,
               code < 0 ? fmt::format("it was killed by signal {} ({})", WTERMSIG(status),
                                      strsignal(WTERMSIG(status)))
                        : fmt::format("it ended with exit status {}{}", code,
                                      code == 0 ? " in the middle of its run" : ""));
}

/// Within a Slurm job, a script may hide it.
bool may_use_srun(const std::vector<std::string>& command) {
  const bool is_named = std::ranges::any_of(
      command, [](const std::string& word) { return fs::path(word).filename() == "srun"; });
  return is_named || (std::getenv("SLURM_JOB_ID") != nullptr &&
                      !fs::path(command[0]).filename().string().starts_with("mpi"));
}

/// Returns what went wrong, if anything did.
std::optional<Error> try_once(const std::vector<std::string>& command, Patience& patience) {
  constexpr useconds_t nap = 50'000;
  const Mailbox mailbox;
  setenv(launch_directory_variable, mailbox.path.c_str(), 1);
  LaunchedJob job(command);
  std::optional<Beat> last_beat;
  std::optional<Error> cause;
  double silence = 0;
  for (double before = wall_seconds();; usleep(nap)) {
    const std::uint32_t signals = signals_to_pass_on.exchange(0);
    for (const int number : {SIGUSR1, SIGTERM, SIGINT}) {
      // Until the job has a heartbeat, SIGUSR1 would kill it.
      if ((signals >> number & 1) == 0 || (number == SIGUSR1 && !last_beat)) continue;
      const bool is_running = !last_beat || !last_beat->has_ended;
      if (number == SIGUSR1 || !is_running || !may_use_srun(command) || !ask_to_stop(mailbox.path))
        job.signal(number);
    }
    if (const std::optional<int> status = job.poll()) {
      cause = diagnose(*status, mailbox.path);
      break;
    }
    // Time in which this process was suspended too does not count.
    const double now = wall_seconds();
    silence += std::min(now - std::exchange(before, now), 1.);
    if (const std::optional<Beat> beat = read_beat(mailbox.path); beat && beat != last_beat) {
      last_beat = beat;
      silence = 0;
    }
    if (silence <= patience.seconds(last_beat)) continue;
    cause.emplace(Error::Kind::failure,
                  fmt::format("it hung, with no heartbeat for {:.0f} s", silence));
    patience.after_hang();
    break;
  }
  if (cause) job.end_all();
  return cause;
}

}  // namespace

void launch_command(const LaunchArguments& arguments) {
  if (arguments.command.empty()) reject("launch needs a job: kalmia launch -- COMMAND...");
  catch_signals();
  Log log(true);
  Patience patience(arguments.timeout);
  for (int attempt = 1;; ++attempt) {
    const std::optional<Error> cause = try_once(arguments.command, patience);
    if (!cause) return;
    if (cause->kind() == Error::Kind::bad_input)
      reject("the job's input is bad, so it is not tried again: {}", cause->what());
    if (stop_signal == 0 && attempt == arguments.tries)
      fail("giving up after {} {}: {}", attempt, attempt == 1 ? "try" : "tries", cause->what());
    if (stop_signal != 0) fail("the job was told to stop: {}", cause->what());
    log.warn(fmt::format("try {} of {} failed, so the job restarts from its last checkpoint: {}",
                         attempt, arguments.tries, cause->what()));
    setenv(restart_variable, "1", 1);
  }
}

}  // namespace kalmia
