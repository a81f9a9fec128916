#include "parallel/communicator.hpp"

#include <cstring>
#include <numeric>
#include <optional>

#include "parallel/alarm.hpp"
#include "parallel/waiting.hpp"

namespace kalmia {
namespace {

/// Whether a rank can finish a collective before all ranks have begun it.
enum class Finish { after_all_begin, maybe_earlier };

/// Runs the collective that post(buffer, request) starts in place. A wait may be abandoned, but MPI
/// may then still write. So a small collective works on a copy, and a large one starts only when
/// all ranks are there.
template <class Post>
void run_collective(const Communicator& comm, void* data, Index bytes, Finish finish,
                    const Post& post) {
  ++comm.traffic().collectives;
  MPI_Request request = MPI_REQUEST_NULL;
  if (bytes > Alarm::staging_bytes || comm.size() == 1) {
    meet_ranks(comm.handle());
    post(data, &request);
    return wait_for(request, Wait::all_present);
  }
  Alarm* const alarm = Alarm::current();
  if (alarm != nullptr) alarm->check();
  void* const buffer = alarm != nullptr ? std::memcpy(alarm->staging(), data, bytes) : data;
  post(buffer, &request);
  if (finish == Finish::after_all_begin) {
    wait_for_meeting(request, comm.size());
  } else {
    wait_for(request, Wait::plain);
  }
  if (buffer != data) std::memcpy(data, buffer, bytes);
}

}  // namespace

Communicator::Communicator(MPI_Comm comm, bool is_owner, std::shared_ptr<Shared> shared)
    : shared_(std::move(shared)) {
  std::shared_ptr<Alarm> alarm;
  if (is_owner && Alarm::current() != nullptr) alarm = Alarm::current()->shared_from_this();
  handle_ = std::shared_ptr<MPI_Comm>(new MPI_Comm(comm), [is_owner, alarm](MPI_Comm* handle) {
    int is_finalized = 0;  // a Session may outlive MPI_Finalize
    MPI_Finalized(&is_finalized);
    if (is_owner && is_finalized == 0) {
      if (alarm) {
        alarm->release(*handle);
      } else {
        MPI_Comm_free(handle);
      }
    }
    delete handle;
  });
  MPI_Comm_rank(comm, &rank_);
  MPI_Comm_size(comm, &size_);
}

Communicator Communicator::view(MPI_Comm comm) { return {comm, false, std::make_shared<Shared>()}; }

Communicator Communicator::duplicate() const {
  MPI_Comm copy = MPI_COMM_NULL;
  MPI_Request request = MPI_REQUEST_NULL;
  meet_ranks(handle());  // an abandoned duplication would hold up all later ones
  MPI_Comm_idup(handle(), &copy, &request);
  ++traffic().collectives;
  wait_for(request, Wait::all_present);
  return {copy, true, shared_};
}

Communicator Communicator::split(Index colour) const {
  MPI_Comm part = MPI_COMM_NULL;
  meet_ranks(handle());
  MPI_Comm_split(handle(), static_cast<int>(colour), rank_, &part);
  return {part, true, shared_};
}

Communicator Communicator::split_by_node() const {
  MPI_Comm node = MPI_COMM_NULL;
  meet_ranks(handle());
  MPI_Comm_split_type(handle(), MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &node);
  return {node, true, shared_};
}

void Communicator::agree(const std::function<void()>& work) const {
  std::optional<Error> error;
  try {
    work();
  } catch (const std::bad_alloc&) {
    if (Alarm::current() != nullptr) throw;
    error = error_from(std::current_exception(), rank_);
  } catch (const Stopped&) {
    throw;
  } catch (...) {
    error = error_from(std::current_exception(), rank_);
  }
  const auto first = static_cast<int>(min(Index{error ? rank_ : size_}));
  if (first == size_) return;
  Error::Kind kind = error ? error->kind() : Error::Kind::failure;
  std::string message = error ? error->what() : "";
  broadcast_bytes(&kind, sizeof kind, first);
  broadcast(message, first);
  meet_ranks(handle());  // or the first to throw could interrupt the others' broadcast
  throw Error(kind, message);
}

void Communicator::on_root(const std::function<void()>& work) const {
  agree([&] {
    if (is_root()) work();
  });
}

void Communicator::barrier() const {
  if (size_ == 1) return;
  ++traffic().collectives;
  meet_ranks(handle());
}

template <class Number>
void Communicator::reduce_in_pieces(std::span<Number> values, MPI_Datatype type,
                                    MPI_Op operation) const {
  if (size_ == 1) return;
  const Index piece = message_bytes() / Index{sizeof(Number)};
  for (Index done = 0; done < std::ssize(values); done += piece) {
    const auto count = static_cast<int>(std::min(piece, std::ssize(values) - done));
    run_collective(*this, &values[done], count * Index{sizeof(Number)}, Finish::after_all_begin,
                   [&](void* buffer, MPI_Request* request) {
                     MPI_Iallreduce(MPI_IN_PLACE, buffer, count, type, operation, handle(),
                                    request);
                   });
  }
}

void Communicator::reduce(std::span<Index> values, MPI_Op operation) const {
  reduce_in_pieces(values, MPI_INT64_T, operation);
}

void Communicator::reduce(std::span<double> values, MPI_Op operation) const {
  reduce_in_pieces(values, MPI_DOUBLE, operation);
}

void Communicator::reduce(std::span<ExactSum> sums) const {
  if (size_ == 1) return;
  std::vector<Index> words;
  for (ExactSum& part : sums) {
    part.normalize();
    words.insert(words.end(), part.words().begin(), part.words().end());
  }
  reduce(words, MPI_SUM);
  auto next = words.begin();
  for (ExactSum& total : sums) {
    for (Index& word : total.words()) word = *next++;
    total.normalize();
  }
}

Index Communicator::sum_before(Index value) const {
  const std::vector<Index> all = gather_one(value);
  return std::accumulate(all.begin(), all.begin() + rank_, Index{0});
}

void Communicator::broadcast_bytes(void* data, Index bytes, int root) const {
  if (size_ == 1) return;
  for (Index done = 0; done < bytes; done += message_bytes()) {
    const auto count = static_cast<int>(std::min(message_bytes(), bytes - done));
    run_collective(*this, static_cast<char*>(data) + done, count, Finish::maybe_earlier,
                   [&](void* buffer, MPI_Request* request) {
                     MPI_Ibcast(buffer, count, MPI_BYTE, root, handle(), request);
                   });
  }
}

void Communicator::gather_equal(const void* mine, int bytes, void* all) const {
  std::memcpy(static_cast<char*>(all) + Index{rank_} * bytes, mine, bytes);
  run_collective(*this, all, Index{size_} * bytes, Finish::after_all_begin,
                 [&](void* buffer, MPI_Request* request) {
                   MPI_Iallgather(MPI_IN_PLACE, 0, MPI_BYTE, buffer, bytes, MPI_BYTE, handle(),
                                  request);
                 });
}

void Communicator::gather_unequal(const void* mine, const std::vector<Index>& bytes,
                                  void* all) const {
  std::vector<Index> starts(size_ + 1);
  std::partial_sum(bytes.begin(), bytes.end(), starts.begin() + 1);
  if (starts.back() == 0) return;
  char* const first = static_cast<char*>(all);
  std::copy_n(static_cast<const char*>(mine), bytes[rank_], first + starts[rank_]);
  if (starts.back() > message_bytes()) {
    for (int rank = 0; rank < size_; ++rank)
      broadcast_bytes(first + starts[rank], bytes[rank], rank);
    return;
  }
  const std::vector<int> counts(bytes.begin(), bytes.end());
  const std::vector<int> offsets(starts.begin(), starts.end());
  run_collective(*this, all, starts.back(), Finish::maybe_earlier,
                 [&](void* buffer, MPI_Request* request) {
                   MPI_Iallgatherv(MPI_IN_PLACE, 0, MPI_BYTE, buffer, counts.data(), offsets.data(),
                                   MPI_BYTE, handle(), request);
                 });
}

std::vector<std::string> Communicator::gather_texts(const std::vector<std::string>& mine) const {
  std::vector<char> letters;
  std::vector<Index> lengths;
  for (const std::string& text : mine) {
    letters.insert(letters.end(), text.begin(), text.end());
    lengths.push_back(std::ssize(text));
  }
  letters = gather(letters);
  std::vector<std::string> all;
  auto next = letters.begin();
  for (const Index length : gather(lengths)) {
    all.emplace_back(next, next + length);
    next += length;
  }
  return all;
}

std::vector<Index> Communicator::transpose(const std::vector<Index>& for_each_rank) const {
  if (size_ == 1) return for_each_rank;
  std::vector<Index> both(2 * Index{size_});  // what arrives, and then what leaves
  std::ranges::copy(for_each_rank, both.begin() + size_);
  run_collective(*this, both.data(), std::ssize(both) * Index{sizeof(Index)},
                 Finish::after_all_begin, [&](void* buffer, MPI_Request* request) {
                   MPI_Ialltoall(static_cast<Index*>(buffer) + size_, 1, MPI_INT64_T, buffer, 1,
                                 MPI_INT64_T, handle(), request);
                 });
  both.resize(size_);
  return both;
}

PendingMessages& Transfers::pending() {
  if (!pending_) pending_ = std::make_shared<PendingMessages>();
  return *pending_;
}

void Transfers::send_bytes(int to, const char* data, Index bytes) {
  for (Index done = 0; done < bytes; done += comm_.message_bytes()) {
    const auto count = static_cast<int>(std::min(comm_.message_bytes(), bytes - done));
    pending().send(data + done, count, to, tag_, comm_.handle());
    if (to == comm_.rank()) continue;
    ++comm_.traffic().messages;
    comm_.traffic().bytes += count;
  }
}

void Transfers::receive_bytes(int from, char* data, Index bytes) {
  for (Index done = 0; done < bytes; done += comm_.message_bytes()) {
    const auto count = static_cast<int>(std::min(comm_.message_bytes(), bytes - done));
    pending().receive(data + done, count, from, tag_, comm_.handle());
  }
}

void Transfers::wait() {
  if (pending_) pending_->wait();
}

bool Transfers::is_done() { return !pending_ || pending_->is_done(); }

}  // namespace kalmia
