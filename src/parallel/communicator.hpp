#pragma once

#include <mpi.h>

#include <functional>
#include <memory>
#include <set>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "core/error.hpp"
#include "core/exact_sum.hpp"
#include "core/numbers.hpp"

namespace kalmia {

/// What this rank has sent to others, point to point.
struct Traffic {
  Index messages = 0;
  Index bytes = 0;
  Index collectives = 0;
};

/// Waits by yielding where MPI would spin, and after a while by sleeping if ranks share cores:
/// there, spinning makes each collective take milliseconds. Throws Stopped if the run's Alarm is
/// raised.
void wait_all(std::span<MPI_Request> requests);

/// A shared handle to an MPI communicator, with 64-bit counts and waits that yield. Calls are
/// collective unless they only ask about it. Items must be trivially copyable.
class Communicator {
 public:
  Communicator() = default;
  /// Does not own `comm`.
  static Communicator view(MPI_Comm comm);
  Communicator duplicate() const;
  /// Keeps the order of the ranks.
  Communicator split(Index colour) const;
  Communicator split_by_node() const;

  MPI_Comm handle() const { return *handle_; }
  int rank() const { return rank_; }
  int size() const { return size_; }
  bool is_root() const { return rank_ == 0; }

  /// These two are shared with the communicators made from this one.
  Traffic& traffic() const { return shared_->traffic; }
  Index message_bytes() const { return shared_->message_bytes; }
  void set_message_bytes(Index limit) const { shared_->message_bytes = limit; }

  /// Runs local work; if it throws on any rank, throws the lowest such rank's error on all.
  /// The work must make no collective call after a point where it can throw. Under an Alarm, a
  /// failed allocation is left to the Alarm, because it can happen at any point.
  void agree(const std::function<void()>& work) const;
  /// The same, with the work done on rank 0 alone.
  void on_root(const std::function<void()>& work) const;

  void barrier() const;
  bool any(bool condition) const { return max(Index{condition}) != 0; }
  Index sum(Index value) const { return reduced(value, MPI_SUM); }
  Index min(Index value) const { return reduced(value, MPI_MIN); }
  Index max(Index value) const { return reduced(value, MPI_MAX); }
  double min(double value) const { return reduced(value, MPI_MIN); }
  double max(double value) const { return reduced(value, MPI_MAX); }
  /// In place. A sum of doubles rounds differently on different layouts; an ExactSum does not.
  void reduce(std::span<Index> values, MPI_Op operation) const;
  void reduce(std::span<double> values, MPI_Op operation) const;
  void reduce(std::span<ExactSum> sums) const;
  /// The sum over the lower ranks.
  Index sum_before(Index value) const;

  void broadcast_bytes(void* data, Index bytes, int root = 0) const;
  /// A vector or string, resized to the root's.
  template <class Container>
  void broadcast(Container& items, int root = 0) const {
    Index count = std::ssize(items);
    broadcast_bytes(&count, sizeof count, root);
    items.resize(count);
    broadcast_bytes(items.data(), count * Index{sizeof items[0]}, root);
  }

  /// One item from each rank, on all.
  template <class Item>
  std::vector<Item> gather_one(const Item& mine) const {
    std::vector<Item> all(size_);
    gather_equal(&mine, sizeof mine, all.data());
    return all;
  }

  /// Every rank's items, one rank after another, on all.
  template <class Item>
  std::vector<Item> gather(const std::vector<Item>& mine) const {
    const std::vector<Index> bytes = gather_one(std::ssize(mine) * Index{sizeof(Item)});
    Index total = 0;
    for (const Index part : bytes) total += part;
    std::vector<Item> all(total / sizeof(Item));
    gather_unequal(mine.data(), bytes, all.data());
    return all;
  }
  std::vector<std::string> gather_texts(const std::vector<std::string>& mine) const;

  /// The same without repeats, for what most ranks have in common. Only a rank with something new
  /// speaks, so the cost does not grow with the number of ranks.
  template <class Item>
  std::vector<Item> distinct(const std::vector<Item>& mine) const {
    std::vector<Item> all;
    std::set<Item> known;
    while (true) {
      std::vector<Item> news;
      std::set<Item> own;
      for (const Item& item : mine) {
        if (!known.contains(item) && own.insert(item).second) news.push_back(item);
      }
      const auto speaker = static_cast<int>(min(Index{news.empty() ? size_ : rank_}));
      if (speaker == size_) return all;
      if constexpr (std::is_same_v<Item, std::string>) {
        news = gather_texts(rank_ == speaker ? news : std::vector<Item>());
      } else {
        broadcast(news, speaker);
      }
      known.insert(news.begin(), news.end());
      all.insert(all.end(), news.begin(), news.end());
    }
  }

  /// Given a number for each rank, returns each rank's number for this one.
  std::vector<Index> transpose(const std::vector<Index>& for_each_rank) const;

 private:
  struct Shared {
    Traffic traffic;
    Index message_bytes = Index{1} << 30;
  };

  Communicator(MPI_Comm comm, bool is_owner, std::shared_ptr<Shared> shared);
  void gather_equal(const void* mine, int bytes, void* all) const;
  void gather_unequal(const void* mine, const std::vector<Index>& bytes, void* all) const;
  template <class Number>
  void reduce_in_pieces(std::span<Number> values, MPI_Datatype type, MPI_Op operation) const;
  template <class Number>
  Number reduced(Number value, MPI_Op operation) const {
    reduce(std::span(&value, 1), operation);
    return value;
  }

  std::shared_ptr<const MPI_Comm> handle_;
  std::shared_ptr<Shared> shared_;
  int rank_ = 0;
  int size_ = 1;
};

/// Keeps apart the kinds of message that can be in flight on one communicator.
enum MessageTag : int {
  plain_tag,
  route_tag,
  transpose_tag,
  sample_tag,
  loan_tag,
  mirror_tag,
  buffer_tag,
  file_order_tag
};

class PendingMessages;

/// Point-to-point messages in flight, split where they exceed the communicator's limit. Empty ones
/// are not sent. Buffers must stay as they are until wait() returns, so declare them first.
class Transfers {
 public:
  explicit Transfers(Communicator comm, int tag = plain_tag) : comm_(std::move(comm)), tag_(tag) {}

  template <class Item>
  void send(int to, const Item* items, Index count) {
    send_bytes(to, reinterpret_cast<const char*>(items), count * Index{sizeof(Item)});
  }
  template <class Item>
  void receive(int from, Item* items, Index count) {
    receive_bytes(from, reinterpret_cast<char*>(items), count * Index{sizeof(Item)});
  }
  void wait();
  /// Whether all have completed; does not wait.
  bool is_done();

 private:
  void send_bytes(int to, const char* data, Index bytes);
  void receive_bytes(int from, char* data, Index bytes);
  PendingMessages& pending();

  Communicator comm_;
  int tag_;
  std::shared_ptr<PendingMessages> pending_;
};

}  // namespace kalmia
