#include "parallel/communicator.hpp"

#include <numeric>
#include <optional>
#include <thread>

#include "core/timers.hpp"

namespace kalmia {

void wait_all(std::span<MPI_Request> requests) {
  constexpr double sleep_after_seconds = 0.005;
  const double start = wall_seconds();
  for (MPI_Request& request : requests) {
    for (int is_done = 0; MPI_Test(&request, &is_done, MPI_STATUS_IGNORE), is_done == 0;) {
      // Each nap is at most 1% of the time waited so far.
      const double waited = wall_seconds() - start;
      if (waited < sleep_after_seconds) {
        std::this_thread::yield();
      } else {
        std::this_thread::sleep_for(std::chrono::duration<double>(std::min(waited / 100, 1e-3)));
      }
    }
  }
}

Communicator::Communicator(MPI_Comm comm, bool is_owner, std::shared_ptr<Shared> shared)
    : shared_(std::move(shared)) {
  handle_ = std::shared_ptr<MPI_Comm>(new MPI_Comm(comm), [is_owner](MPI_Comm* handle) {
    int is_finalized = 0;  // a Session may outlive MPI_Finalize
    MPI_Finalized(&is_finalized);
    if (is_owner && is_finalized == 0) MPI_Comm_free(handle);
    delete handle;
  });
  MPI_Comm_rank(comm, &rank_);
  MPI_Comm_size(comm, &size_);
}

Communicator Communicator::view(MPI_Comm comm) { return {comm, false, std::make_shared<Shared>()}; }

Communicator Communicator::duplicate() const {
  MPI_Comm copy = MPI_COMM_NULL;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Comm_idup(handle(), &copy, &request);
  complete(request);
  return {copy, true, shared_};
}

Communicator Communicator::split(Index colour) const {
  MPI_Comm part = MPI_COMM_NULL;
  MPI_Comm_split(handle(), static_cast<int>(colour), rank_, &part);
  return {part, true, shared_};
}

Communicator Communicator::split_by_node() const {
  MPI_Comm node = MPI_COMM_NULL;
  MPI_Comm_split_type(handle(), MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &node);
  return {node, true, shared_};
}

void Communicator::complete(MPI_Request& request) const {
  ++traffic().collectives;
  wait_all({&request, 1});
}

void Communicator::agree(const std::function<void()>& work) const {
  std::optional<Error> error;
  try {
    work();
  } catch (const Error& thrown) {
    error = thrown;
  } catch (const std::bad_alloc&) {
    error.emplace(Error::Kind::failure, "out of memory. Use more nodes, or fewer members.");
  } catch (const std::exception& thrown) {
    error.emplace(Error::Kind::failure, thrown.what());
  } catch (...) {
    error.emplace(Error::Kind::failure, "an exception that is no std::exception was thrown");
  }
  const auto first = static_cast<int>(min(Index{error ? rank_ : size_}));
  if (first == size_) return;
  Error::Kind kind = error ? error->kind() : Error::Kind::failure;
  std::string message = error ? error->what() : "";
  broadcast_bytes(&kind, sizeof kind, first);
  broadcast(message, first);
  throw Error(kind, message);
}

void Communicator::on_root(const std::function<void()>& work) const {
  agree([&] {
    if (is_root()) work();
  });
}

void Communicator::barrier() const {
  if (size_ == 1) return;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(handle(), &request);
  complete(request);
}

template <class Number>
void Communicator::reduce_in_pieces(std::span<Number> values, MPI_Datatype type,
                                    MPI_Op operation) const {
  if (size_ == 1) return;
  const Index piece = message_bytes() / Index{sizeof(Number)};
  for (Index done = 0; done < std::ssize(values); done += piece) {
    const auto count = static_cast<int>(std::min(piece, std::ssize(values) - done));
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Iallreduce(MPI_IN_PLACE, &values[done], count, type, operation, handle(), &request);
    complete(request);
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
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Ibcast(static_cast<char*>(data) + done, count, MPI_BYTE, root, handle(), &request);
    complete(request);
  }
}

void Communicator::gather_equal(const void* mine, int bytes, void* all) const {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallgather(mine, bytes, MPI_BYTE, all, bytes, MPI_BYTE, handle(), &request);
  complete(request);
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
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallgatherv(MPI_IN_PLACE, 0, MPI_BYTE, all, counts.data(), offsets.data(), MPI_BYTE, handle(),
                  &request);
  complete(request);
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
  std::vector<Index> from_each_rank(size_);
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ialltoall(for_each_rank.data(), 1, MPI_INT64_T, from_each_rank.data(), 1, MPI_INT64_T,
                handle(), &request);
  complete(request);
  return from_each_rank;
}

void Transfers::send_bytes(int to, const char* data, Index bytes) {
  for (Index done = 0; done < bytes; done += comm_.message_bytes()) {
    const auto count = static_cast<int>(std::min(comm_.message_bytes(), bytes - done));
    MPI_Isend(data + done, count, MPI_BYTE, to, tag_, comm_.handle(), &requests_.emplace_back());
    if (to == comm_.rank()) continue;
    ++comm_.traffic().messages;
    comm_.traffic().bytes += count;
  }
}

void Transfers::receive_bytes(int from, char* data, Index bytes) {
  for (Index done = 0; done < bytes; done += comm_.message_bytes()) {
    const auto count = static_cast<int>(std::min(comm_.message_bytes(), bytes - done));
    MPI_Irecv(data + done, count, MPI_BYTE, from, tag_, comm_.handle(), &requests_.emplace_back());
  }
}

void Transfers::wait() {
  wait_all(requests_);
  requests_.clear();
}

bool Transfers::is_done() {
  int is_done = 0;
  MPI_Testall(static_cast<int>(requests_.size()), requests_.data(), &is_done, MPI_STATUSES_IGNORE);
  return is_done != 0;
}

}  // namespace kalmia
