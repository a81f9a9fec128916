#include "parallel/departure.hpp"

#include <bit>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <utility>

#include "core/floating_point.hpp"
#include "core/timers.hpp"

namespace kalmia {
namespace {

enum DepartureTag : int { in_time_tag, early_tag };

/// Ranks that leave within this time of each other leave together.
constexpr double together_seconds = 1;
/// Long enough for the others to find that a rank has left early, and to answer.
constexpr double leaving_seconds = 3 * together_seconds;

/// Never destroyed, because exit handlers use it.
struct Departures {
  std::recursive_mutex mutex;
  std::vector<std::shared_ptr<Departure>> unfinished;
  bool has_finalize_hook = false;
  Communicator exit_comm;  // if Kalmia has started MPI
  bool has_exit_comm = false;
  MPI_Request all_exit = MPI_REQUEST_NULL;
  bool has_begun_exit = false;
  bool spans_nodes = false;
};

Departures& departures() {
  static auto& all = *new Departures;
  return all;
}

bool has_mpi_ended() {
  int is_finalized = 0;
  MPI_Finalized(&is_finalized);
  return is_finalized != 0;
}

template <class Condition>
bool poll_until(double deadline, const Condition& is_met) {
  const double start = wall_seconds();
  const auto is_met_in_turn = [&] {
    const std::scoped_lock turn(Alarm::second_threads_turn());
    return is_met();
  };
  while (!is_met_in_turn()) {
    const double now = wall_seconds();
    if (now > deadline) return false;
    std::this_thread::sleep_for(std::chrono::duration<double>(std::min((now - start) / 20, 0.01)));
  }
  return true;
}

/// Whether all ranks of the program have reached its end by then.
bool meet_at_exit(double deadline) {
  Departures& all = departures();
  if (!all.has_exit_comm) return true;
  return poll_until(deadline, [&] {
    if (!std::exchange(all.has_begun_exit, true))
      MPI_Ibarrier(all.exit_comm.handle(), &all.all_exit);
    int is_done = 0;
    MPI_Test(&all.all_exit, &is_done, MPI_STATUS_IGNORE);
    return is_done != 0;
  });
}

/// MPI_Finalize begins by deleting the attributes of MPI_COMM_SELF, while MPI still works.
void hook_into_finalize() {
  if (std::exchange(departures().has_finalize_hook, true)) return;
  const auto on_finalize = [](MPI_Comm, int, void*, void*) {
    const OwnFloatingPoint own;
    meet_at_exit(0);
    Departure::leave_all();
    meet_at_exit(infinity);
    departures().exit_comm = {};
    // Over TCP, MPICH 4.0 hangs if a rank begins to finalize while another is still in an earlier
    // call: that one answers its farewell, and then gets no answer to its own.
    if (departures().spans_nodes) std::this_thread::sleep_for(std::chrono::milliseconds(200));
    return MPI_SUCCESS;
  };
  int key = MPI_KEYVAL_INVALID;
  MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, on_finalize, &key, nullptr);
  MPI_Comm_set_attr(MPI_COMM_SELF, key, nullptr);
  MPI_Comm_free_keyval(&key);
}

void on_program_exit(int status, void* /*unused*/) {
  if (has_mpi_ended()) return;
  const OwnFloatingPoint own;
  const bool is_running = Departure::is_any_running();
  const double limit = is_running ? together_seconds : status != 0 ? leaving_seconds : infinity;
  // Before this rank says that it has left, which would bring the others here with an error.
  if (limit == infinity || meet_at_exit(wall_seconds() + limit)) {
    Departure::leave_all();
    Alarm::forget_current();
    MPI_Finalize();
    return;
  }
  Departure::abandon_all();
  std::fprintf(stderr, "kalmia: rank %d has exited with status %d%s, so the job ends.\n",
               departures().exit_comm.rank(), status,
               is_running ? " in the middle of the run" : "");
  // Fortran's STOP gives 0. In glibc, this runs the remaining handlers and only changes the status.
  if (status == 0) std::exit(int(Error::Kind::failure));
}

}  // namespace

void pause_in_finalize(const Communicator& comm) {
  const bool spans_nodes = comm.size() > 1 && comm.split_by_node().size() < comm.size();
  const std::scoped_lock lock(departures().mutex);
  departures().spans_nodes |= spans_nodes;
  hook_into_finalize();
}

std::shared_ptr<Departure> Departure::prepare(const Communicator& world, Communicator model) {
  auto departure = std::make_shared<Departure>();
  departure->alarm_ = Alarm::current()->shared_from_this();
  departure->comm_ = world.duplicate();
  departure->model_ = std::move(model);
  departure->requests_.reserve(2 * std::bit_width(unsigned(world.size())) + 1);
  pause_in_finalize(world);
  Departures& all = departures();
  const std::scoped_lock lock(all.mutex);
  all.unfinished.push_back(departure);
  return departure;
}

void Departure::watch(Run& run) noexcept {
  run_ = &run;
  is_watched_ = true;
  alarm_->find_other_cause = [this] { return look_for_leavers(); };
}

std::exception_ptr Departure::look_for_leavers() {
  if (leaver_ < 0) {
    int has_arrived = 0;
    MPI_Status status;
    MPI_Iprobe(MPI_ANY_SOURCE, early_tag, comm_.handle(), &has_arrived, &status);
    if (has_arrived == 0) return nullptr;
    leaver_ = status.MPI_SOURCE;
    heard_at_ = wall_seconds();
  }
  if (wall_seconds() - heard_at_ < together_seconds) return nullptr;
  alarm_->patience_seconds = 10 * together_seconds;  // its task may be stuck in the model
  return std::make_exception_ptr(Error(
      Error::Kind::failure,
      fmt::format("rank {} has left the run early: it freed the session or finalized MPI while "
                  "other ranks went on. Stay in the loop until it ends, and call fail to give up a "
                  "forecast.",
                  leaver_)));
}

void Departure::announce() noexcept {
  if (std::exchange(has_announced_, true)) return;
  alarm_->find_other_cause = nullptr;
  was_running_ = run_->stage() == Stage::running;
  const int tag = run_->stage() == Stage::over ? in_time_tag : early_tag;
  const Index size = comm_.size();
  if (size == 1) return;
  const std::scoped_lock turn(Alarm::second_threads_turn());
  for (Index gap = 1; gap < size; gap *= 2) {
    MPI_Isend(nullptr, 0, MPI_BYTE, int((comm_.rank() + gap) % size), tag, comm_.handle(),
              &requests_.emplace_back());
    MPI_Irecv(nullptr, 0, MPI_BYTE, int((comm_.rank() + size - gap) % size), MPI_ANY_TAG,
              comm_.handle(), &requests_.emplace_back());
  }
  MPI_Ibarrier(comm_.handle(), &requests_.emplace_back());
}

bool Departure::have_all_left() noexcept {
  int is_done = 0;
  MPI_Testall(int(requests_.size()), requests_.data(), &is_done, MPI_STATUSES_IGNORE);
  return is_done != 0;
}

/// A rank that waits for this one's halos is deaf to the alarm, but its own halos show that it
/// does.
void Departure::look_for_model_messages() noexcept {
  int has_arrived = 0;
  MPI_Status status;
  MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, model_.handle(), &has_arrived, &status);
  if (has_arrived == 0) return;
  called_at_ = std::min(called_at_, wall_seconds());
  if (wall_seconds() - called_at_ < leaving_seconds) return;
  std::fprintf(
      stderr,
      "kalmia: error: rank %d has left the run early, but the model on rank %d of its task "
      "still waits for it.\n",
      comm_.rank(), status.MPI_SOURCE);
  std::this_thread::sleep_for(std::chrono::milliseconds(200));  // for the launcher to pass that on
  MPI_Abort(comm_.handle(), int(Error::Kind::failure));
}

bool Departure::wait_until(double deadline) noexcept {
  return poll_until(deadline, [&] {
    if (have_all_left()) return true;
    if (const std::optional<Error> error = alarm_->answer_from_outside(); error && was_running_)
      std::fprintf(stderr, "kalmia: error: %s\n", error->what());  // no call is left to return it
    if (was_running_) look_for_model_messages();
    return false;
  });
}

void Departure::leave() noexcept {
  Departures& all = departures();
  if (is_watched_ && !has_mpi_ended()) {
    announce();
    if (was_running_) wait_until(wall_seconds() + leaving_seconds);
  }
  const std::scoped_lock lock(all.mutex);
  run_ = nullptr;
  std::erase_if(all.unfinished, [&](const std::shared_ptr<Departure>& other) {
    if (!other->is_watched_) return other.get() == this;
    return other->run_ == nullptr && (has_mpi_ended() || other->have_all_left());
  });
}

bool Departure::is_any_running() noexcept {
  const std::scoped_lock lock(departures().mutex);
  return std::ranges::any_of(departures().unfinished, [](const std::shared_ptr<Departure>& one) {
    return one->run_ != nullptr && one->run_->stage() == Stage::running;
  });
}

void Departure::leave_all() noexcept {
  Departures& all = departures();
  const std::scoped_lock lock(all.mutex);
  std::erase_if(all.unfinished, [](const auto& one) { return !one->is_watched_; });
  for (const auto& one : all.unfinished) one->announce();
  // All in turn, because the other ranks may be waiting in any of them.
  poll_until(infinity, [&] {
    return std::ranges::count_if(all.unfinished,
                                 [](const auto& one) { return !one->wait_until(0); }) == 0;
  });
  abandon_all();
  all.unfinished.clear();
}

void Departure::abandon_all() noexcept {
  const std::scoped_lock lock(departures().mutex);
  for (const auto& one : departures().unfinished) one->alarm_->retire();
  for (const auto& one : departures().unfinished) {
    if (one->run_ != nullptr) one->run_->abandon();
  }
}

void finalize_at_exit() {
  Departures& all = departures();
  all.exit_comm = Communicator::view(MPI_COMM_WORLD).duplicate();
  all.has_exit_comm = true;
  pause_in_finalize(all.exit_comm);
  on_exit(on_program_exit, nullptr);
}

}  // namespace kalmia
