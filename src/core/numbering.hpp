#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/numbers.hpp"

namespace kalmia {

/// Numbers keys in the order in which they are first met. With open addressing, which is several
/// times as fast as std::unordered_map.
template <std::size_t Length>
class Numbering {
 public:
  using Key = std::array<Index, Length>;

  const std::vector<Key>& keys() const { return keys_; }
  Index size() const { return std::ssize(keys_); }
  Index operator[](const Key& key) {
    if (const Index number = slot_of(key); number >= 0) return number;
    Index first = size();
    keys_.push_back(key);
    if (4 * keys_.size() > table_.size()) {
      table_.assign(2 * table_.size(), -1);
      first = 0;
    }
    for (Index number = first; number < size(); ++number) slot_of(keys_[number]) = number;
    return size() - 1;
  }

 private:
  Index& slot_of(const Key& key) {
    std::uint64_t hash = 0;
    for (const Index part : key) hash = hash * 1000003 + std::uint64_t(part);
    const auto differs = [&](const Key& other) {  // operator== would call memcmp
      Index bits = 0;
      for (std::size_t i = 0; i < Length; ++i) bits |= key[i] ^ other[i];
      return bits != 0;
    };
    const std::size_t mask = table_.size() - 1;
    std::size_t slot = hash * 0x9E3779B97F4A7C15 >> 32 & mask;
    while (table_[slot] >= 0 && differs(keys_[table_[slot]])) slot = (slot + 1) & mask;
    return table_[slot];
  }

  std::vector<Key> keys_;
  std::vector<Index> table_ = std::vector<Index>(64, -1);
};

}  // namespace kalmia
