#pragma once

#include <vector>

#include "linalg/matrix.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// A plan to send items to the ranks that need them, and to bring answers back. Only ranks with
/// something to exchange talk. Items arrive by sending rank, and then in the order given.
class ExchangePlan {
 public:
  enum class Pattern {
    neighbours,
    scattered,  ///< any rank may have items for any other; if they are many and small, as `relayed`
    relayed,    ///< through other ranks, in log₂ P steps, so every rank must make every call
  };

  ExchangePlan() = default;
  /// Item i goes to destinations[i], or nowhere if that is negative.
  ExchangePlan(const Communicator& comm, const std::vector<int>& destinations,
               Pattern pattern = Pattern::neighbours);
  /// Each rank gets the items that are listed for it; an item may go to several.
  ExchangePlan(const Communicator& comm, const std::vector<std::vector<Index>>& items_by_rank,
               Pattern pattern = Pattern::neighbours);

  /// The items that go to one rank, or the arrivals that come from it.
  struct Peer {
    int rank;
    Range items;
  };
  const std::vector<Peer>& senders() const { return senders_; }
  Index arrivals() const { return senders_.empty() ? 0 : senders_.back().items.end; }

  template <class Item>
  std::vector<Item> send(const std::vector<Item>& items) const {
    std::vector<Item> arrived(arrivals());
    forward(items.data(), arrived.data(), sizeof(Item));
    return arrived;
  }
  /// The same, without a copy if every item stays where it is.
  template <class Item>
  std::vector<Item> send(std::vector<Item>&& items) const {
    return is_identity() ? std::move(items) : send(items);
  }
  /// Each column is an item.
  Matrix send(const Matrix& items) const;

  /// Returns an answer for each arrival to the place of its item. Other places keep their values.
  template <class Item>
  void reply(const std::vector<Item>& answers, std::vector<Item>& by_item) const {
    backward(answers.data(), by_item.data(), sizeof(Item));
  }
  void reply(const Matrix& answers, Matrix& by_item) const;

  /// Whether all items stay on this rank and no others arrive. Never for a relayed plan.
  bool is_identity() const { return is_identity_; }

 private:
  void forward(const void* items, void* arrived, Index item_bytes) const;
  void backward(const void* answers, void* by_item, Index item_bytes) const;
  void find_senders(Pattern pattern);
  /// Moves the bytes of all peers but this rank, whose own are null.
  void transfer(const std::vector<Peer>& to, const std::vector<const char*>& outboxes,
                const std::vector<Peer>& from, const std::vector<char*>& inboxes,
                Index item_bytes) const;

  Communicator comm_;
  std::vector<Index> order_;  // the items, by destination
  std::vector<Peer> receivers_;
  std::vector<Peer> senders_;
  bool is_relayed_ = false;
  bool is_identity_ = false;  // order_ is then left empty
};

}  // namespace kalmia
