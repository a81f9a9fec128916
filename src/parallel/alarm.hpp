#pragma once
// How an exception on one rank becomes the same Error on all ranks, wherever it is thrown.

#include <mpi.h>

#include <array>
#include <atomic>
#include <exception>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "core/error.hpp"
#include "core/numbers.hpp"

namespace kalmia {

/// Unwinds a rank whose run has been stopped by an error elsewhere. It is not an Error, because
/// code that catches an Error may go on to a collective call.
struct Stopped {};

/// What an exception on `rank` means to the user.
Error error_from(const std::exception_ptr& thrown, int rank);

class PendingMessages;

/// A run's channel for errors, on a communicator of its own. There are three steps.
/// 1. A rank that throws out of guard() tells the others. They hear it in their next long wait.
/// 2. Each rank cancels its receives, and keeps its buffers until all ranks have stopped.
/// 3. All ranks unwind to guard(), which throws the error of the lowest rank that has one.
/// If all ranks had the same Error and no message was left, the run's communicators are still good.
/// Otherwise they are never used or freed again, and each later guard() throws the same error.
class Alarm : public std::enable_shared_from_this<Alarm> {
 public:
  /// The largest collective that a rank can abandon.
  static constexpr Index staging_bytes = Index{32} * 1024;

  /// Collective.
  static std::shared_ptr<Alarm> open(MPI_Comm world);
  /// The alarm that guards this thread's work, or null.
  static Alarm* current();

  Alarm() = default;
  Alarm(const Alarm&) = delete;
  Alarm& operator=(const Alarm&) = delete;
  ~Alarm();

  /// A copy of the world for the guarded work. An abandoned collective spoils its communicator, so
  /// that must never be the caller's own.
  MPI_Comm world() const { return world_; }

  /// Runs `work`. If it throws, waits until the other ranks are in a guard() too.
  template <class Work>
  void guard(const Work& work) {
    if (current() == this) return work();
    require_usable();
    const Scope scope(this);
    note_absence();
    try {
      work();
    } catch (...) {
      settle(std::current_exception());
    }
    note_return();
  }

  /// Runs a step of a second thread, which must not wait. False once the run is stopping.
  template <class Step>
  bool guard_second_thread(const Step& step) noexcept {
    const std::scoped_lock turn(second_threads_turn());
    const std::scoped_lock lock(second_thread_);
    if (is_raised_) return false;
    const Scope scope(this);
    try {
      step();
    } catch (...) {
      raise(std::current_exception());
    }
    return !is_raised_;
  }

  /// Throws the error that has ended the run, if there is one. Local.
  void require_usable() const;

  // For code that posts messages or waits for them.

  /// Throws Stopped if this rank knows of an error. Makes no call of MPI otherwise.
  void check() {
    if (is_raised_) interrupt();
  }
  /// The same, and listens for the other ranks. `needs_all` marks the wait for a collective that no
  /// rank of the run can finish before all have begun it.
  void listen(double waited_seconds, bool needs_all = false);
  /// Call after each such collective.
  void count_meeting() { ++meetings_; }
  int size() const { return size_; }
  /// MPI cannot cancel a collective. This buffer stays valid if a collective is abandoned.
  std::byte* staging() { return staging_.data(); }
  /// Frees `comm` as soon as it is certain that no message is left on it.
  void release(MPI_Comm comm) noexcept;

  // For a rank that leaves the run: see Departure.

  /// If the alarm has been raised, stops with the other ranks and returns their error, once.
  std::optional<Error> answer_from_outside() noexcept;
  /// Ends the second thread's work for good, without a message.
  void retire() noexcept;
  /// For a thread that exits from a callback, and so never returns to its guard().
  static void forget_current();
  /// Every second thread holds this while it calls MPI. MPICH 4.0 drops its own locks as soon as
  /// MPI_Finalize begins, so from then on the first thread must hold it too.
  static std::recursive_mutex& second_threads_turn();
  /// Asked in each long wait. What it returns raises the alarm.
  std::function<std::exception_ptr()> find_other_cause;

  /// How long to wait for the other ranks to stop, beyond twice the longest forecast or wait so
  /// far. After that, the rank prints the error and calls MPI_Abort.
  double patience_seconds = 120;

 private:
  friend class PendingMessages;

  class Scope {
   public:
    explicit Scope(Alarm* alarm);
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope();

   private:
    Alarm* outer_;
  };

  void note_absence();
  void note_return();
  void raise(const std::exception_ptr& thrown) noexcept;
  bool receive_notice() noexcept;
  void stop() noexcept;
  [[noreturn]] void interrupt();
  [[noreturn]] void settle(const std::exception_ptr& thrown);
  Error choose_error();
  void finish(MPI_Request& request) noexcept;
  void nap_or_abort() noexcept;
  [[noreturn]] void abort_job(const char* reason) noexcept;

  MPI_Comm channel_ = MPI_COMM_NULL;
  MPI_Comm world_ = MPI_COMM_NULL;
  int rank_ = 0;
  int size_ = 1;
  std::atomic<Index> meetings_ = 0;
  double returned_at_ = 0;
  double longest_pause_ = 0;

  std::mutex second_thread_;
  std::mutex pending_mutex_;
  std::list<PendingMessages*> pending_;
  std::vector<MPI_Comm> released_;

  std::atomic<bool> is_raised_ = false;
  std::exception_ptr cause_;  // this rank's first
  Index notice_ = 0;          // meetings_ when the alarm was raised
  std::array<MPI_Request, 32> notices_sent_{};
  int neighbours_ = 0;  // each rank tells this many, and is told by as many
  int notices_heard_ = 0;
  Index most_meetings_heard_ = 0;
  double heard_at_ = 0;
  double stopped_at_ = 0;
  std::atomic<bool> has_stopped_ = false;
  bool has_abandoned_ = false;
  std::optional<Error> final_error_;

  alignas(std::max_align_t) std::array<std::byte, staging_bytes> staging_;
};

/// Point-to-point requests that the alarm can withdraw. Declare it after the buffers: if it is
/// destroyed with requests in flight, it stops the run before the buffers are freed.
class PendingMessages {
 public:
  PendingMessages();
  PendingMessages(const PendingMessages&) = delete;
  PendingMessages& operator=(const PendingMessages&) = delete;
  ~PendingMessages();

  void send(const void* data, int bytes, int to, int tag, MPI_Comm comm);
  void receive(void* data, int bytes, int from, int tag, MPI_Comm comm);
  void wait();
  bool is_done();

 private:
  friend class Alarm;
  MPI_Request& add(std::vector<MPI_Request>& requests);

  Alarm* alarm_ = Alarm::current();
  std::list<PendingMessages*>::iterator entry_;
  std::vector<MPI_Request> sends_, receives_;
};

/// A barrier. Call it just before a collective call that blocks, with nothing between them that can
/// throw: the alarm cannot interrupt such a call. If `comm` holds all ranks of the run, it returns
/// on all or on none.
void meet_ranks(MPI_Comm comm);

/// Runs work(alarm) under a new alarm: all ranks return, or all throw the same Error. The work
/// communicates on alarm.world().
template <class Work>
void run_guarded(MPI_Comm world, const Work& work) {
  const std::shared_ptr<Alarm> alarm = Alarm::open(world);
  alarm->guard([&] {
    work(*alarm);
    meet_ranks(alarm->world());
  });
}

}  // namespace kalmia
