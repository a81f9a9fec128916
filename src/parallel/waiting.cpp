#include "parallel/waiting.hpp"

#include <algorithm>
#include <atomic>
#include <thread>
#include <utility>

#include "core/timers.hpp"
#include "parallel/alarm.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {
namespace {

thread_local bool is_dozing = false;
std::atomic<bool> has_own_core = false;

/// MPI moves a large message, or a collective, one step for each poll, so a nap delays every step.
/// A rank naps only to give its core to others, and never in a collective that all ranks are in.
void pause_after(double waited, Wait kind) {
  constexpr double sleep_after_seconds = 0.005;
  const bool may_nap = is_dozing || (!has_own_core && waited >= sleep_after_seconds);
  if (!may_nap || kind == Wait::all_present) return std::this_thread::yield();
  // Unless dozing, each nap is at most 1% of the time waited so far.
  const double nap =
      is_dozing ? std::max(std::clamp(waited / 10, 1e-4, 5e-3), std::min(waited / 100, 0.05))
                : std::min(waited / 100, 1e-3);
  std::this_thread::sleep_for(std::chrono::duration<double>(nap));
}

void wait_since(double start, MPI_Request& request, Wait kind) {
  Alarm* const alarm = kind == Wait::plain || kind == Wait::needs_all ? Alarm::current() : nullptr;
  for (int is_done = 0; MPI_Test(&request, &is_done, MPI_STATUS_IGNORE), is_done == 0;) {
    const double waited = wall_seconds() - start;
    if (alarm != nullptr) alarm->listen(waited, kind == Wait::needs_all);
    pause_after(waited, kind);
  }
}

}  // namespace

void note_own_core(bool is_own) { has_own_core = is_own; }

void wait_for(MPI_Request& request, Wait kind) { wait_since(wall_seconds(), request, kind); }

void wait_all(std::span<MPI_Request> requests) {
  const double start = wall_seconds();
  for (MPI_Request& request : requests) wait_since(start, request, Wait::plain);
}

void wait_for_meeting(MPI_Request& request, int ranks) {
  Alarm* const alarm = Alarm::current();
  const bool needs_all = alarm != nullptr && alarm->size() == ranks;
  wait_for(request, needs_all ? Wait::needs_all : Wait::plain);
  if (needs_all) alarm->count_meeting();
}

Dozing::Dozing(bool dozes) : outer_(std::exchange(is_dozing, dozes)) {}
Dozing::~Dozing() { is_dozing = outer_; }

}  // namespace kalmia
