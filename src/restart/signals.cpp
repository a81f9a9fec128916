#include "restart/signals.hpp"

#include <dlfcn.h>

#include <array>
#include <atomic>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <utility>

namespace kalmia {
namespace {

struct Watched {
  int number;
  std::atomic<unsigned> count = 0;
  struct sigaction earlier = {};
  std::atomic<bool> calls_earlier = false;
};

std::array<Watched, 2> watched{{{SIGTERM}, {SIGUSR1}}};
const Watched& termination = watched[0];
const Watched& request = watched[1];
std::mutex installing;
int watches = 0;
std::atomic<bool> owes_termination = false;

/// MPICH takes SIGUSR1 for news of a dead rank, and then asks its own launcher which. Without that
/// launcher it waits for ever.
bool is_safe_to_call(const struct sigaction& action) {
  if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) return false;
  const bool is_under_hydra = std::getenv("MPI_LOCALNRANKS") != nullptr;
  Dl_info home{};
  return is_under_hydra || dladdr(reinterpret_cast<void*>(action.sa_handler), &home) == 0 ||
         std::strstr(home.dli_fname, "libmpi") == nullptr;
}

void note_signal(int number, siginfo_t* details, void* context) {
  Watched& signal = watched[number == SIGTERM ? 0 : 1];
  ++signal.count;
  if (!signal.calls_earlier) return;
  if (number == SIGTERM) return void(owes_termination = true);
  if ((signal.earlier.sa_flags & SA_SIGINFO) != 0) {
    signal.earlier.sa_sigaction(number, details, context);
  } else {
    signal.earlier.sa_handler(number);
  }
}

void install(Watched& signal) {
  struct sigaction present = {};
  sigaction(signal.number, nullptr, &present);
  if (present.sa_sigaction == note_signal) return;
  signal.earlier = present;
  signal.calls_earlier = is_safe_to_call(present);
  struct sigaction action = {};
  action.sa_sigaction = note_signal;
  action.sa_flags = SA_SIGINFO | SA_RESTART;
  sigaction(signal.number, &action, nullptr);
}

}  // namespace

SignalWatch::SignalWatch() : terminations_(termination.count), requests_(request.count) {
  const std::lock_guard lock(installing);
  if (watches++ > 0) return;
  for (Watched& signal : watched) install(signal);
}

void SignalWatch::renew() {
  const std::lock_guard lock(installing);
  install(watched[0]);
}

void pass_on_termination() {
  {
    const std::lock_guard lock(installing);
    if (watches > 0 || !owes_termination) return;
  }
  std::raise(SIGTERM);
  owes_termination = false;  // only now, because the host's handler may call note_signal
}

SignalWatch::~SignalWatch() {
  const std::lock_guard lock(installing);
  if (--watches > 0) return;
  for (const Watched& signal : watched) {
    struct sigaction present = {};
    sigaction(signal.number, nullptr, &present);
    // A handler that the host has installed since then stays.
    if (present.sa_sigaction == note_signal) sigaction(signal.number, &signal.earlier, nullptr);
  }
}

bool SignalWatch::wants_stop() const { return termination.count != terminations_; }

bool SignalWatch::take_request() {
  const unsigned now = request.count;
  return std::exchange(requests_, now) != now;
}

}  // namespace kalmia
