#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/numbers.hpp"

namespace kalmia {

/// The bytes that a rank carries for a member, as a sequence of words that travel as doubles.
/// A word holds seven bytes below a fixed high byte. So it is a normal, finite number whatever the
/// bytes are, and a method that adds a zero increment to it changes no bit.
class CarriedMemory {
 public:
  /// Appends a run of bytes.
  void add(std::span<std::byte> run);

  Index words() const { return divide_up(starts_.back(), word_bytes); }
  void read(Range words, double* to) const;
  /// Fails on a value that read() cannot have given.
  void write(Range words, const double* from) const;

 private:
  static constexpr Index word_bytes = 7;
  template <class Copy>
  void for_each_run(Range words, Copy copy) const;

  std::vector<std::byte*> runs_;
  std::vector<Index> starts_{0};  // of each run in the sequence, and its end
};

}  // namespace kalmia
