#pragma once

#include <cstdint>
#include <cstring>
#include <span>

#include "parallel/communicator.hpp"

namespace kalmia {

/// A sum, modulo 2^64, of one term for each word and its place. Any ranks may add any parts in any
/// order. A term is a bijection of its word, so a change to one word always shows.
class Checksum {
 public:
  void add(Index place, std::uint64_t word) {
    word += 0x9e3779b97f4a7c15 * std::uint64_t(place + 1);  // then SplitMix64's finalizer
    word = (word ^ (word >> 30)) * 0xbf58476d1ce4e5b9;
    word = (word ^ (word >> 27)) * 0x94d049bb133111eb;
    sum_ += word ^ (word >> 31);
  }
  void add(Index first_place, std::span<const double> values) {
    Checksum part;  // stays in a register
    for (const double value : values) {
      std::uint64_t word = 0;
      std::memcpy(&word, &value, sizeof word);
      part.add(first_place++, word);
    }
    sum_ += part.sum_;
  }

  std::uint64_t value() const { return sum_; }
  /// Over all ranks. Collective.
  std::uint64_t total(const Communicator& comm) const {
    std::uint64_t all = 0;
    for (const std::uint64_t part : comm.gather_one(sum_)) all += part;
    return all;
  }

 private:
  std::uint64_t sum_ = 0;
};

}  // namespace kalmia
