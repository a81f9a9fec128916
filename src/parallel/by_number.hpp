#pragma once
// A table with one item for each number, of which each rank keeps its share_of(count, ranks).

#include <functional>
#include <vector>

#include "core/text.hpp"
#include "parallel/exchange_plan.hpp"

namespace kalmia {

/// The items of any numbers, from a table that is asked with answer(number). Collective.
template <class Answer>
auto ask_by_number(const Communicator& comm, Index count, const std::vector<Index>& numbers,
                   const Answer& answer) {
  using Item = decltype(answer(Index{0}));
  const Range mine = share_of(count, comm.size(), comm.rank());
  std::vector<Item> items(numbers.size());
  std::vector<int> keepers(numbers.size(), -1);
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    if (mine.contains(numbers[i])) {
      items[i] = answer(numbers[i]);
    } else {
      keepers[i] = int(owner_of(count, comm.size(), numbers[i]));
    }
  }
  const ExchangePlan route(comm, keepers, ExchangePlan::Pattern::scattered);
  std::vector<Item> answers;
  answers.reserve(route.arrivals());
  for (const Index number : route.send(numbers)) answers.push_back(answer(number));
  route.reply(answers, items);
  return items;
}

/// The same from this rank's `share` of the table.
template <class Item>
std::vector<Item> fetch_by_number(const Communicator& comm, Index count,
                                  const std::vector<Item>& share,
                                  const std::vector<Index>& numbers) {
  const Index first = share_of(count, comm.size(), comm.rank()).begin;
  return ask_by_number(comm, count, numbers, [&](Index number) { return share[number - first]; });
}

/// This rank's share of the table, of which the ranks give each item once. Collective.
template <class Item>
std::vector<Item> store_by_number(const Communicator& comm, Index count,
                                  const std::vector<Index>& numbers,
                                  const std::vector<Item>& items) {
  const Range mine = share_of(count, comm.size(), comm.rank());
  std::vector<Item> share(mine.size());
  std::vector<int> keepers(numbers.size(), -1);
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    if (mine.contains(numbers[i])) {
      share[numbers[i] - mine.begin] = items[i];
    } else {
      keepers[i] = int(owner_of(count, comm.size(), numbers[i]));
    }
  }
  const ExchangePlan route(comm, keepers, ExchangePlan::Pattern::scattered);
  const std::vector<Item> arrived = route.send(items);
  auto next = arrived.begin();
  for (const Index number : route.send(numbers)) share[number - mine.begin] = *next++;
  return share;
}

/// The items of some numbers, on one rank. Consecutive numbers take no room of their own.
template <class Item>
class Excerpt {
 public:
  Excerpt() = default;
  /// `numbers` ascend, each once.
  Excerpt(const std::vector<Index>& numbers, std::vector<Item> items) : items_(std::move(items)) {
    for (Index i = 0; i < std::ssize(numbers); ++i) {
      if (i == 0 || numbers[i] != numbers[i - 1] + 1) runs_.push_back({numbers[i], i});
    }
  }

  /// Where a number's item is among items(); −1 if it is not here.
  Index place_of(Index number) const {
    const auto after = std::ranges::upper_bound(runs_, number, {}, &Run::number);
    if (after == runs_.begin()) return -1;
    const Index place = after[-1].place + number - after[-1].number;
    return place < (after == runs_.end() ? std::ssize(items_) : after->place) ? place : -1;
  }
  const std::vector<Item>& items() const { return items_; }
  const Item& operator[](Index number) const {
    const Index place = place_of(number);
    if (place < 0) fail("column {} of a distributed grid is not on this rank", number);
    return items_[place];
  }

 private:
  struct Run {
    Index number;
    Index place;
  };
  std::vector<Run> runs_;
  std::vector<Item> items_;
};

/// Sorts the items by their keys, and drops repeated keys.
template <class Item, class Key>
void keep_each_once(std::vector<Item>& items, const Key& key) {
  std::ranges::sort(items, {}, key);
  const auto are_alike = [&](const Item& a, const Item& b) {
    return std::invoke(key, a) == std::invoke(key, b);
  };
  items.erase(std::unique(items.begin(), items.end(), are_alike), items.end());
}

/// The union of the ranks' items, on all, in the order of their keys. Repeats meet on one rank
/// first, so the cost does not grow with the number of ranks that have an item. Collective.
template <class Item, class Key = std::identity>
std::vector<Item> united(const Communicator& comm, std::vector<Item> items, const Key& key = {}) {
  if (comm.size() > 2 && comm.sum(std::ssize(items)) > 2 * Index{comm.size()}) {
    std::vector<int> ranks;
    ranks.reserve(items.size());
    for (const Item& item : items) {
      const std::uint64_t hash = stable_hash({reinterpret_cast<const char*>(&item), sizeof item});
      ranks.push_back(int((hash >> 24) % comm.size()));
    }
    items = ExchangePlan(comm, ranks, ExchangePlan::Pattern::relayed).send(items);
    keep_each_once(items, key);
  }
  items = comm.gather(items);
  keep_each_once(items, key);
  return items;
}

inline std::vector<Index> ascending_once(std::vector<Index> numbers) {
  if (!std::ranges::is_sorted(numbers)) std::ranges::sort(numbers);
  numbers.erase(std::unique(numbers.begin(), numbers.end()), numbers.end());
  return numbers;
}

/// Collective.
template <class Item>
Excerpt<Item> fetch_excerpt(const Communicator& comm, Index count, const std::vector<Item>& share,
                            std::vector<Index> numbers) {
  numbers = ascending_once(std::move(numbers));
  return {numbers, fetch_by_number(comm, count, share, numbers)};
}

}  // namespace kalmia
