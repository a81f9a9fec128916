#pragma once

#include <array>
#include <cstdint>
#include <span>

namespace kalmia {

/// A sum of doubles without rounding, and so the same in any order and on any number of ranks.
/// It is a fixed-point number wide enough for every double, in digits of 32 bits with room to
/// carry. To add sums across ranks, normalize each and add their words as integers.
class ExactSum {
 public:
  ExactSum& operator+=(double term);
  /// NaN if any term was not finite.
  double value() const;

  void normalize();
  std::span<std::int64_t> words() { return words_; }

 private:
  static constexpr int digits = 67;
  std::array<std::int64_t, digits + 1> words_{};  // the last counts non-finite terms
  std::int64_t pending_ = 0;
};

}  // namespace kalmia
