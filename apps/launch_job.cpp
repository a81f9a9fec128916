#include "apps/launch_job.hpp"

#include <spawn.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "core/error.hpp"
#include "core/timers.hpp"

namespace kalmia {
namespace {

constexpr useconds_t nap = 10'000;

std::vector<pid_t> own_children() {
  std::vector<pid_t> children;
  std::error_code unreadable;
  for (const auto& entry : std::filesystem::directory_iterator("/proc", unreadable)) {
    const auto process = pid_t(std::atol(entry.path().filename().c_str()));
    std::string line;
    if (process <= 0 || !std::getline(std::ifstream(entry.path() / "stat"), line, '\0')) continue;
    char state = 0;
    pid_t parent = 0;
    std::istringstream(line.substr(line.rfind(')') + 1)) >> state >> parent;  // after its name
    if (parent == getpid()) children.push_back(process);
  }
  return children;
}

}  // namespace

LaunchedJob::LaunchedJob(const std::vector<std::string>& command) : others_(own_children()) {
  prctl(PR_SET_CHILD_SUBREAPER, 1);  // orphaned ranks become this process's children
  std::vector<std::string> words = command;
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  const int error =
      posix_spawnp(&process_, arguments[0], nullptr, nullptr, arguments.data(), environ);
  if (error != 0) reject("cannot start '{}': {}", command[0], std::strerror(error));
}

std::optional<int> LaunchedJob::poll() {
  int status = 0;
  for (pid_t ended = 0; (ended = waitpid(-1, &status, WNOHANG)) > 0;) {
    if (ended == process_) status_ = status;
  }
  return status_;
}

void LaunchedJob::signal(int number) const {
  if (!status_) kill(process_, number);
}

void LaunchedJob::end_all() {
  // The launcher gets a moment to end its ranks on other nodes, which it does on a second SIGINT.
  const double start = wall_seconds();
  for (int interrupts = 0; !poll() && wall_seconds() - start < 2; usleep(nap)) {
    if (interrupts > 1 || wall_seconds() - start < 0.2 * interrupts) continue;
    signal(SIGINT);
    ++interrupts;
  }
  // A process that is stuck in the kernel cannot be waited for without end.
  for (; wall_seconds() - start < 30; usleep(nap)) {
    poll();
    std::vector<pid_t> children = own_children();
    std::erase_if(children, [&](pid_t child) { return std::ranges::count(others_, child) > 0; });
    if (children.empty()) return;
    for (const pid_t child : children) kill(child, SIGKILL);
  }
}

}  // namespace kalmia
