#include "parallel/exchange_plan.hpp"

#include <bit>
#include <cstring>
#include <memory>

#include "parallel/relay.hpp"

namespace kalmia {
namespace {

using Peers = std::vector<ExchangePlan::Peer>;

/// Up to here, an all-to-all of the counts is quicker than a relay of those that are not zero.
constexpr int most_ranks_for_all_counts = 128;

void add_peer(Peers& peers, int rank, Index count) {
  const Index start = peers.empty() ? 0 : peers.back().items.end;
  if (count > 0) peers.push_back({rank, {start, start + count}});
}

Range items_of(const Peers& peers, int rank) {
  const auto found = std::ranges::find(peers, rank, &ExchangePlan::Peer::rank);
  return found == peers.end() ? Range{} : found->items;
}

/// Room for the items of all peers but this rank.
struct PeerBuffer {
  PeerBuffer(const Peers& peers, int own_rank, Index item_bytes) {
    const Index count =
        peers.empty() ? 0 : peers.back().items.end - items_of(peers, own_rank).size();
    storage = std::make_unique_for_overwrite<char[]>(count * item_bytes);
    char* next = storage.get();
    for (const auto& [rank, items] : peers) {
      boxes.push_back(rank == own_rank ? nullptr : next);
      if (rank != own_rank) next += items.size() * item_bytes;
    }
  }

  std::unique_ptr<char[]> storage;
  std::vector<char*> boxes;
};

}  // namespace

ExchangePlan::ExchangePlan(const Communicator& comm, const std::vector<int>& destinations,
                           Pattern pattern)
    : comm_(comm) {
  std::vector<Index> places(comm.size());  // first the counts
  for (const int rank : destinations) {
    if (rank >= 0) ++places[rank];
  }
  for (int rank = 0; rank < comm.size(); ++rank) add_peer(receivers_, rank, places[rank]);
  for (const auto& [rank, items] : receivers_) places[rank] = items.begin;
  order_.resize(receivers_.empty() ? 0 : receivers_.back().items.end);
  for (Index i = 0; i < std::ssize(destinations); ++i) {
    if (destinations[i] >= 0) order_[places[destinations[i]]++] = i;
  }
  find_senders(pattern);
  const Index staying = items_of(receivers_, comm.rank()).size();
  is_identity_ =
      !is_relayed_ && staying > 0 && staying == std::ssize(destinations) && staying == arrivals();
  if (is_identity_) order_ = std::vector<Index>();
}

ExchangePlan::ExchangePlan(const Communicator& comm,
                           const std::vector<std::vector<Index>>& items_by_rank, Pattern pattern)
    : comm_(comm) {
  for (int rank = 0; rank < comm.size(); ++rank) {
    order_.insert(order_.end(), items_by_rank[rank].begin(), items_by_rank[rank].end());
    add_peer(receivers_, rank, std::ssize(items_by_rank[rank]));
  }
  find_senders(pattern);
}

void ExchangePlan::find_senders(Pattern pattern) {
  is_relayed_ = pattern == Pattern::relayed;
  const Index relay_messages = 2 * Index(std::bit_width(unsigned(comm_.size() - 1)));
  if (pattern == Pattern::scattered && comm_.size() > relay_messages + 1) {
    constexpr Index small =
        256;  // items; larger messages cost more for their bytes than for their number
    std::array<Index, 2> most{std::ssize(receivers_), std::ssize(order_)};
    comm_.reduce(most, MPI_MAX);
    is_relayed_ = most[0] > relay_messages + 1 && most[1] < small * most[0];
  }
  if (!is_relayed_ && comm_.size() <= most_ranks_for_all_counts) {
    std::vector<Index> counts(comm_.size());
    for (const auto& [rank, items] : receivers_) counts[rank] = items.size();
    counts = comm_.transpose(counts);
    for (int rank = 0; rank < comm_.size(); ++rank) add_peer(senders_, rank, counts[rank]);
    return;
  }
  Relay relay(comm_);
  for (const auto& [rank, items] : receivers_) {
    const Index count = items.size();
    relay.post(rank, &count, sizeof count);
  }
  for (const auto& [rank, bytes] : relay.deliver()) {
    Index count = 0;
    std::memcpy(&count, bytes.data(), sizeof count);
    add_peer(senders_, rank, count);
  }
}

void ExchangePlan::transfer(const Peers& to, const std::vector<const char*>& outboxes,
                            const Peers& from, const std::vector<char*>& inboxes,
                            Index item_bytes) const {
  if (is_relayed_) {
    Relay relay(comm_);
    for (std::size_t p = 0; p < to.size(); ++p) {
      if (outboxes[p] != nullptr)
        relay.post(to[p].rank, outboxes[p], to[p].items.size() * item_bytes);
    }
    for (const auto& [rank, bytes] : relay.deliver())
      std::ranges::copy(
          bytes, inboxes[std::ranges::lower_bound(from, rank, {}, &Peer::rank) - from.begin()]);
    return;
  }
  Transfers transfers(comm_, route_tag);
  for (std::size_t p = 0; p < from.size(); ++p) {
    if (inboxes[p] != nullptr)
      transfers.receive(from[p].rank, inboxes[p], from[p].items.size() * item_bytes);
  }
  for (std::size_t p = 0; p < to.size(); ++p) {
    if (outboxes[p] != nullptr)
      transfers.send(to[p].rank, outboxes[p], to[p].items.size() * item_bytes);
  }
  transfers.wait();
}

void ExchangePlan::forward(const void* items, void* arrived, Index item_bytes) const {
  if (item_bytes == 0) return;
  if (is_identity_) return void(std::memcpy(arrived, items, arrivals() * item_bytes));
  const auto place_of = [&](Range some) {
    return static_cast<char*>(arrived) + some.begin * item_bytes;
  };
  const PeerBuffer leaving(receivers_, comm_.rank(), item_bytes);
  for (std::size_t p = 0; p < receivers_.size(); ++p) {
    const auto [rank, some] = receivers_[p];
    char* next = rank == comm_.rank() ? place_of(items_of(senders_, rank)) : leaving.boxes[p];
    for (Index i = some.begin; i < some.end; ++i, next += item_bytes)
      std::memcpy(next, static_cast<const char*>(items) + order_[i] * item_bytes, item_bytes);
  }
  std::vector<char*> inboxes;
  inboxes.reserve(senders_.size());
  for (const auto& [rank, some] : senders_)
    inboxes.push_back(rank == comm_.rank() ? nullptr : place_of(some));
  transfer(receivers_, {leaving.boxes.begin(), leaving.boxes.end()}, senders_, inboxes, item_bytes);
}

void ExchangePlan::backward(const void* answers, void* by_item, Index item_bytes) const {
  if (item_bytes == 0) return;
  if (is_identity_) return void(std::memcpy(by_item, answers, arrivals() * item_bytes));
  const auto place_of = [&](Range some) {
    return static_cast<const char*>(answers) + some.begin * item_bytes;
  };
  std::vector<const char*> outboxes;
  outboxes.reserve(senders_.size());
  for (const auto& [rank, some] : senders_)
    outboxes.push_back(rank == comm_.rank() ? nullptr : place_of(some));
  const PeerBuffer returned(receivers_, comm_.rank(), item_bytes);
  transfer(senders_, outboxes, receivers_, returned.boxes, item_bytes);
  for (std::size_t p = 0; p < receivers_.size(); ++p) {
    const auto [rank, some] = receivers_[p];
    const char* next =
        rank == comm_.rank() ? place_of(items_of(senders_, rank)) : returned.boxes[p];
    for (Index i = some.begin; i < some.end; ++i, next += item_bytes)
      std::memcpy(static_cast<char*>(by_item) + order_[i] * item_bytes, next, item_bytes);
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
