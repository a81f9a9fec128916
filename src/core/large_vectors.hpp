#pragma once
// A vector that grows, or is joined to another, holds its items twice for a moment. For millions
// of observations that moment would be the peak of a run, so these functions give the old copy's
// memory back as they go.

#include <algorithm>
#include <span>
#include <type_traits>
#include <vector>

namespace kalmia {

/// Frees the whole pages among bytes that will not be read again.
void release_pages(std::span<std::byte> bytes);

void prefer_huge_pages(std::span<std::byte> bytes);

/// For a vector that will be filled. Faults on small pages would take longer than filling it.
template <class Item>
void reserve_to_fill(std::vector<Item>& items, std::size_t count) {
  items.reserve(count);
  prefer_huge_pages({reinterpret_cast<std::byte*>(items.data()), count * sizeof(Item)});
}

/// Leaves `from` empty.
template <class Item>
void append_moving(std::vector<Item>& to, std::vector<Item>& from) {
  static_assert(std::is_trivially_copyable_v<Item>);
  constexpr std::size_t at_once = (std::size_t{4} << 20) / sizeof(Item);
  const auto move = [&](std::vector<Item>& target, std::vector<Item>& source) {
    for (std::span<Item> rest = source; !rest.empty();) {
      const std::span<Item> some = rest.first(std::min(at_once, rest.size()));
      target.insert(target.end(), some.begin(), some.end());
      rest = rest.subspan(some.size());
      if (!rest.empty()) release_pages(std::as_writable_bytes(some));
    }
    source = std::vector<Item>();
  };
  if (to.capacity() == 0) return to.swap(from);
  if (to.size() + from.size() > to.capacity()) {
    std::vector<Item> larger;
    larger.reserve(std::max(to.size() + from.size(), 2 * to.size()));
    move(larger, to);
    to.swap(larger);
  }
  move(to, from);
}

template <class Item>
void append_one(std::vector<Item>& to, const Item& item) {
  if (to.size() < to.capacity()) return to.push_back(item);
  std::vector<Item> one{item};
  append_moving(to, one);
}

}  // namespace kalmia
