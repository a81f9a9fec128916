#include "parallel/exchange_plan.hpp"

#include <cstring>

namespace kalmia {
namespace {

std::vector<std::vector<Index>> by_rank(const std::vector<int>& destinations, int ranks) {
  std::vector<std::vector<Index>> items(ranks);
  for (Index i = 0; i < std::ssize(destinations); ++i) {
    if (destinations[i] >= 0) items[destinations[i]].push_back(i);
  }
  return items;
}

}  // namespace

ExchangePlan::ExchangePlan(const Communicator& comm, const std::vector<int>& destinations)
    : ExchangePlan(comm, by_rank(destinations, comm.size())) {}

ExchangePlan::ExchangePlan(const Communicator& comm,
                           const std::vector<std::vector<Index>>& items_by_rank)
    : comm_(comm) {
  std::vector<Index> counts;
  for (const std::vector<Index>& items : items_by_rank) {
    order_.insert(order_.end(), items.begin(), items.end());
    send_starts_.push_back(std::ssize(order_));
    counts.push_back(std::ssize(items));
  }
  for (const Index count : comm.transpose(counts)) receive_starts_.push_back(arrivals() + count);
}

Index ExchangePlan::buffer_start(int rank) const {
  const Index staying = send_starts_[comm_.rank() + 1] - send_starts_[comm_.rank()];
  return send_starts_[rank] - (rank > comm_.rank() ? staying : 0);
}

void ExchangePlan::forward(const void* items, void* arrived, Index item_bytes) const {
  if (item_bytes == 0) return;
  const auto buffer =
      std::make_unique_for_overwrite<char[]>(buffer_start(comm_.size()) * item_bytes);
  Transfers transfers(comm_, route_tag);
  for (int rank = 0; rank < comm_.size(); ++rank) {
    const Index count = send_starts_[rank + 1] - send_starts_[rank];
    char* const inbox = static_cast<char*>(arrived) + receive_starts_[rank] * item_bytes;
    char* const outbox =
        rank == comm_.rank() ? inbox : buffer.get() + buffer_start(rank) * item_bytes;
    for (Index i = 0; i < count; ++i) {
      const char* item =
          static_cast<const char*>(items) + order_[send_starts_[rank] + i] * item_bytes;
      std::memcpy(outbox + i * item_bytes, item, item_bytes);
    }
    if (rank == comm_.rank()) continue;
    transfers.receive(rank, inbox,
                      (receive_starts_[rank + 1] - receive_starts_[rank]) * item_bytes);
    transfers.send(rank, outbox, count * item_bytes);
  }
  transfers.wait();
}

void ExchangePlan::backward(const void* answers, void* by_item, Index item_bytes) const {
  if (item_bytes == 0) return;
  const auto buffer =
      std::make_unique_for_overwrite<char[]>(buffer_start(comm_.size()) * item_bytes);
  const auto outbox = [&](int rank) {
    return static_cast<const char*>(answers) + receive_starts_[rank] * item_bytes;
  };
  const auto inbox = [&](int rank) { return buffer.get() + buffer_start(rank) * item_bytes; };
  Transfers transfers(comm_, route_tag);
  for (int rank = 0; rank < comm_.size(); ++rank) {
    if (rank == comm_.rank()) continue;
    transfers.receive(rank, inbox(rank),
                      (send_starts_[rank + 1] - send_starts_[rank]) * item_bytes);
    transfers.send(rank, outbox(rank),
                   (receive_starts_[rank + 1] - receive_starts_[rank]) * item_bytes);
  }
  transfers.wait();
  for (int rank = 0; rank < comm_.size(); ++rank) {
    const char* answer = rank == comm_.rank() ? outbox(rank) : inbox(rank);
    for (Index i = send_starts_[rank]; i < send_starts_[rank + 1]; ++i, answer += item_bytes) {
      std::memcpy(static_cast<char*>(by_item) + order_[i] * item_bytes, answer, item_bytes);
    }
  }
}

Matrix ExchangePlan::send(const Matrix& items) const {
  Matrix arrived(items.rows(), arrivals());
  forward(items.data(), arrived.data(), items.rows() * Index{sizeof(double)});
  return arrived;
}

void ExchangePlan::reply(const Matrix& answers, Matrix& by_item) const {
  backward(answers.data(), by_item.data(), answers.rows() * Index{sizeof(double)});
}

}  // namespace kalmia
