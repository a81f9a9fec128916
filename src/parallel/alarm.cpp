#include "parallel/alarm.hpp"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <utility>

#include "core/out_of_memory.hpp"
#include "core/timers.hpp"
#include "parallel/communicator.hpp"
#include "parallel/waiting.hpp"

namespace kalmia {
namespace {

thread_local Alarm* current_alarm = nullptr;

bool is_mpi_running() {
  int is_finalized = 0;  // a Session may outlive MPI_Finalize
  MPI_Finalized(&is_finalized);
  return is_finalized == 0;
}

template <class Exception>
bool holds(const std::exception_ptr& thrown) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Exception&) {
    return true;
  } catch (...) {
    return false;
  }
}

bool is_in_flight(const MPI_Request& request) { return request != MPI_REQUEST_NULL; }

/// A message may arrive on an abandoned run at any later time, so its alarm is never destroyed.
void keep_for_ever(std::shared_ptr<Alarm> alarm) {
  static std::mutex mutex;
  static auto& kept = *new std::vector<std::shared_ptr<Alarm>>;
  const std::scoped_lock lock(mutex);
  kept.push_back(std::move(alarm));
}

}  // namespace

Error error_from(const std::exception_ptr& thrown, int rank) {
  const auto out_of_memory = [&](const char* what) {
    return Error(Error::Kind::failure,
                 fmt::format("{} on rank {}. Use more nodes, or fewer members.", what, rank));
  };
  try {
    std::rethrow_exception(thrown);
  } catch (const Error& error) {
    return error;
  } catch (const OutOfMemory& error) {
    return out_of_memory(error.what());
  } catch (const std::bad_alloc&) {
    return out_of_memory("out of memory");
  } catch (const std::exception& error) {
    return {Error::Kind::failure, error.what()};
  } catch (...) {
    return {Error::Kind::failure, "an exception that is no std::exception was thrown"};
  }
}

void meet_ranks(MPI_Comm comm) {
  int size = 0;
  MPI_Comm_size(comm, &size);
  if (size == 1) return;
  if (current_alarm != nullptr) current_alarm->check();
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(comm, &request);
  wait_for_meeting(request, size);
}

Alarm::Scope::Scope(Alarm* alarm) : outer_(std::exchange(current_alarm, alarm)) {}
Alarm::Scope::~Scope() { current_alarm = outer_; }

Alarm* Alarm::current() { return current_alarm; }

std::shared_ptr<Alarm> Alarm::open(MPI_Comm world) {
  int rank = 0;
  int size = 0;
  MPI_Comm_rank(world, &rank);
  MPI_Comm_size(world, &size);
  std::shared_ptr<Alarm> alarm;
  int first_failed = size;
  try {
    alarm = std::make_shared<Alarm>();
  } catch (const std::bad_alloc&) {
    first_failed = rank;
  }
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, &first_failed, 1, MPI_INT, MPI_MIN, world, &request);
  wait_for(request, Wait::to_the_end);
  if (first_failed < size)
    throw error_from(std::make_exception_ptr(std::bad_alloc()), first_failed);
  for (MPI_Comm* copy : {&alarm->channel_, &alarm->world_}) {
    MPI_Comm_idup(world, copy, &request);
    wait_for(request, Wait::to_the_end);
  }
  alarm->rank_ = rank;
  alarm->size_ = size;
  while (Index{1} << alarm->neighbours_ < size) ++alarm->neighbours_;
  alarm->note_return();
  return alarm;
}

Alarm::~Alarm() {
  if (channel_ == MPI_COMM_NULL || !is_mpi_running()) return;
  for (MPI_Comm& comm : released_) MPI_Comm_free(&comm);
  MPI_Comm_free(&world_);
  MPI_Comm_free(&channel_);
}

void Alarm::require_usable() const {
  if (final_error_) throw Error(*final_error_);
}

void Alarm::note_absence() {
  longest_pause_ = std::max(longest_pause_, wall_seconds() - returned_at_);
}

void Alarm::note_return() { returned_at_ = wall_seconds(); }

void Alarm::release(MPI_Comm comm) noexcept {
  // A new communicator could take the place of a freed one, and receive what was left on it.
  if (!is_raised_ && std::uncaught_exceptions() == 0) {
    MPI_Comm_free(&comm);
    return;
  }
  try {
    released_.push_back(comm);
  } catch (const std::bad_alloc&) {
    return;  // it is never freed
  }
}

/// Each rank tells the ranks 1, 2, 4, ... after it, once. The caller holds second_thread_.
void Alarm::raise(const std::exception_ptr& thrown) noexcept {
  if (!cause_ && thrown && !holds<Stopped>(thrown)) cause_ = thrown;
  if (is_raised_.exchange(true)) return;
  notice_ = meetings_;
  for (int i = 0; i < neighbours_; ++i) {
    const auto to = int((rank_ + (Index{1} << i)) % size_);
    MPI_Isend(&notice_, 1, MPI_INT64_T, to, 0, channel_, &notices_sent_[i]);
  }
}

bool Alarm::receive_notice() noexcept {
  int has_arrived = 0;
  MPI_Status status;
  MPI_Iprobe(MPI_ANY_SOURCE, 0, channel_, &has_arrived, &status);
  if (has_arrived == 0) return false;
  Index meetings = 0;
  MPI_Recv(&meetings, 1, MPI_INT64_T, status.MPI_SOURCE, 0, channel_, MPI_STATUS_IGNORE);
  most_meetings_heard_ = std::max(most_meetings_heard_, meetings);
  if (notices_heard_++ == 0) heard_at_ = wall_seconds();
  return true;
}

void Alarm::listen(double waited_seconds, bool needs_all) {
  constexpr double quiet_seconds = 1e-3;  // shorter waits cost nothing extra
  if (waited_seconds < quiet_seconds) return;
  check();
  if (const std::exception_ptr cause = find_other_cause ? find_other_cause() : nullptr) {
    {
      const std::scoped_lock lock(second_thread_);
      raise(cause);
    }
    interrupt();
  }
  longest_pause_ = std::max(longest_pause_, waited_seconds);
  if (notices_heard_ == 0 && !receive_notice()) return;
  // A rank has finished this collective, so it will finish here too. Leaving it now could strand
  // the others in a blocking call, or spoil an error that all ranks are about to throw.
  if (needs_all && most_meetings_heard_ > meetings_) return;
  if (wall_seconds() - heard_at_ >= quiet_seconds) interrupt();
}

std::optional<Error> Alarm::answer_from_outside() noexcept {
  if (final_error_ || (!is_raised_ && notices_heard_ == 0 && !receive_notice())) return {};
  has_abandoned_ = true;
  patience_seconds = std::min(patience_seconds, 10.);
  try {
    settle(nullptr);
  } catch (const Error& error) {
    return error;
  }
}

void Alarm::forget_current() { current_alarm = nullptr; }

std::recursive_mutex& Alarm::second_threads_turn() {
  static auto& turn = *new std::recursive_mutex;  // outlives the exit handlers
  return turn;
}

void Alarm::retire() noexcept {
  const std::scoped_lock lock(second_thread_);
  is_raised_ = has_stopped_ = true;
}

void Alarm::interrupt() {
  has_abandoned_ = true;
  stop();
  throw Stopped();
}

/// Once all ranks have passed this, no receive is posted, so no buffer is read or written again.
void Alarm::stop() noexcept {
  if (has_stopped_.exchange(true)) return;
  {
    const std::scoped_lock lock(second_thread_);
    raise(nullptr);
  }
  stopped_at_ = wall_seconds();
  const std::scoped_lock lock(pending_mutex_);
  for (PendingMessages* messages : pending_) {
    for (MPI_Request& request : messages->receives_) {
      if (!is_in_flight(request)) continue;
      has_abandoned_ = true;
      MPI_Cancel(&request);
      finish(request);
    }
  }
  MPI_Request all_stopped = MPI_REQUEST_NULL;
  MPI_Ibarrier(channel_, &all_stopped);
  finish(all_stopped);
  for (PendingMessages* messages : pending_) {
    for (MPI_Request& request : messages->sends_) {
      if (!is_in_flight(request)) continue;
      has_abandoned_ = true;
      MPI_Request_free(&request);
    }
  }
  while (notices_heard_ < neighbours_) {
    if (!receive_notice()) nap_or_abort();
  }
  for (int i = 0; i < neighbours_; ++i) finish(notices_sent_[i]);
}

void Alarm::settle(const std::exception_ptr& thrown) {
  {
    const std::scoped_lock lock(second_thread_);
    raise(thrown);
  }
  stop();
  stopped_at_ = wall_seconds();
  std::optional<Error> error;
  try {
    error = choose_error();
    if (final_error_) keep_for_ever(shared_from_this());
  } catch (const std::bad_alloc&) {
    abort_job("There is no memory left to tell the other ranks");
  }
  if (!final_error_) {
    is_raised_ = has_stopped_ = false;
    cause_ = nullptr;
    notices_heard_ = 0;
    note_return();
  }
  throw Error(*error);
}

Error Alarm::choose_error() {
  const auto least = [&](int value) {
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Iallreduce(MPI_IN_PLACE, &value, 1, MPI_INT, MPI_MIN, channel_, &request);
    finish(request);
    return value;
  };
  const Error mine = cause_ ? error_from(cause_, rank_)
                            : Error(Error::Kind::failure, "an error cut off messages in flight");
  const int first = least(cause_ ? rank_ : size_) % size_;
  const auto broadcast = [&](void* data, std::size_t bytes) {
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Ibcast(data, int(bytes), MPI_BYTE, first, channel_, &request);
    finish(request);
  };
  std::string message = mine.what();
  std::array header{Index(mine.kind()), Index(message.size())};
  broadcast(header.data(), sizeof header);
  message.resize(header[1]);
  broadcast(message.data(), message.size());
  Error chosen(static_cast<Error::Kind>(header[0]), message);
  // Only an Error is thrown at a point from which the run can go on.
  const bool is_alike = cause_ && holds<Error>(cause_) && !has_abandoned_ && message == mine.what();
  if (least(is_alike ? 1 : 0) == 0) final_error_ = chosen;
  return chosen;
}

void Alarm::finish(MPI_Request& request) noexcept {
  for (int is_done = 0; MPI_Test(&request, &is_done, MPI_STATUS_IGNORE), is_done == 0;)
    nap_or_abort();
}

void Alarm::nap_or_abort() noexcept {
  const double waited = wall_seconds() - stopped_at_;
  if (waited > patience_seconds + 2 * longest_pause_)
    abort_job("Some ranks have not stopped: they may be waiting in the model's own calls of MPI");
  if (waited < 0.005) return std::this_thread::yield();
  std::this_thread::sleep_for(std::chrono::duration<double>(std::min(waited / 100, 0.01)));
}

void Alarm::abort_job(const char* reason) noexcept {
  try {
    if (cause_) std::fprintf(stderr, "kalmia: error: %s\n", error_from(cause_, rank_).what());
  } catch (const std::bad_alloc&) {
    std::fprintf(stderr, "kalmia: error: out of memory on rank %d\n", rank_);
  }
  std::fprintf(stderr, "kalmia: rank %d aborts the job after an error. %s.\n", rank_, reason);
  // The rank that knows the error gets time to print it.
  std::this_thread::sleep_for(std::chrono::seconds(1));
  MPI_Abort(channel_, int(Error::Kind::failure));
  std::_Exit(int(Error::Kind::failure));
}

PendingMessages::PendingMessages() {
  if (alarm_ == nullptr) return;
  const std::scoped_lock lock(alarm_->pending_mutex_);
  entry_ = alarm_->pending_.insert(alarm_->pending_.end(), this);
}

PendingMessages::~PendingMessages() {
  if (alarm_ == nullptr) return;
  const bool is_cut_off =
      std::ranges::any_of(sends_, is_in_flight) || std::ranges::any_of(receives_, is_in_flight);
  if (is_cut_off && alarm_ == current_alarm) alarm_->stop();
  const std::scoped_lock lock(alarm_->pending_mutex_);
  alarm_->pending_.erase(entry_);
}

MPI_Request& PendingMessages::add(std::vector<MPI_Request>& requests) {
  // Not check(): the second thread comes here too, and only the first one may stop the run.
  if (alarm_ != nullptr && alarm_->has_stopped_) throw Stopped();
  return requests.emplace_back(MPI_REQUEST_NULL);
}

void PendingMessages::send(const void* data, int bytes, int to, int tag, MPI_Comm comm) {
  MPI_Isend(data, bytes, MPI_BYTE, to, tag, comm, &add(sends_));
}

void PendingMessages::receive(void* data, int bytes, int from, int tag, MPI_Comm comm) {
  MPI_Irecv(data, bytes, MPI_BYTE, from, tag, comm, &add(receives_));
}

void PendingMessages::wait() {
  if (alarm_ != nullptr) alarm_->check();  // or a cancelled receive would pass for a finished one
  for (std::vector<MPI_Request>* requests : {&receives_, &sends_}) {
    wait_all(*requests);
    requests->clear();
  }
}

bool PendingMessages::is_done() {
  int unfinished = 0;
  for (std::vector<MPI_Request>* requests : {&receives_, &sends_}) {
    int is_done = 0;
    MPI_Testall(int(requests->size()), requests->data(), &is_done, MPI_STATUSES_IGNORE);
    if (is_done == 0) ++unfinished;
  }
  return unfinished == 0;
}

}  // namespace kalmia
