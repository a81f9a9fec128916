#pragma once

#include <vector>

#include "linalg/matrix.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// A plan to send items to the ranks that need them, and to bring answers back. Only ranks with
/// something to exchange talk. Items arrive by sending rank, and then in the order given.
class ExchangePlan {
 public:
  ExchangePlan() = default;
  /// Item i goes to destinations[i], or nowhere if that is negative.
  ExchangePlan(const Communicator& comm, const std::vector<int>& destinations);
  /// Each rank gets the items that are listed for it; an item may go to several.
  ExchangePlan(const Communicator& comm, const std::vector<std::vector<Index>>& items_by_rank);

  Index arrivals() const { return receive_starts_.back(); }

  template <class Item>
  std::vector<Item> send(const std::vector<Item>& items) const {
    std::vector<Item> arrived(arrivals());
    forward(items.data(), arrived.data(), sizeof(Item));
    return arrived;
  }
  /// Each column is an item.
  Matrix send(const Matrix& items) const;

  /// Returns an answer for each arrival to the place of its item. Other places keep their values.
  template <class Item>
  void reply(const std::vector<Item>& answers, std::vector<Item>& by_item) const {
    backward(answers.data(), by_item.data(), sizeof(Item));
  }
  void reply(const Matrix& answers, Matrix& by_item) const;

 private:
  void forward(const void* items, void* arrived, Index item_bytes) const;
  void backward(const void* answers, void* by_item, Index item_bytes) const;
  /// Where a rank's items lie in the buffer of those that leave this rank.
  Index buffer_start(int rank) const;

  Communicator comm_;
  std::vector<Index> order_;  // the items, by destination
  std::vector<Index> send_starts_{0};
  std::vector<Index> receive_starts_{0};
};

}  // namespace kalmia
