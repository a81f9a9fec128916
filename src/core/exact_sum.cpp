#include "core/exact_sum.hpp"

#include <bit>
#include <cmath>

#include "kalmia/types.hpp"

namespace kalmia {

constexpr std::uint64_t digit_mask = 0xffffffff;

ExactSum& ExactSum::operator+=(double term) {
  const auto bits = std::bit_cast<std::uint64_t>(term);
  const auto exponent = static_cast<int>(bits >> 52 & 0x7ff);
  if (exponent == 0x7ff) {
    ++words_[digits];
    return *this;
  }
  // |term| = mantissa × 2^(shift − 1074)
  const std::uint64_t mantissa = (bits & ((1ULL << 52) - 1)) | (exponent > 0 ? 1ULL << 52 : 0);
  const int shift = exponent > 0 ? exponent - 1 : 0;
  const std::int64_t sign = term < 0 ? -1 : 1;
  const std::uint64_t upper = mantissa >> (32 - shift % 32);
  words_[shift / 32] += sign * static_cast<std::int64_t>(mantissa << shift % 32 & digit_mask);
  words_[shift / 32 + 1] += sign * static_cast<std::int64_t>(upper & digit_mask);
  words_[shift / 32 + 2] += sign * static_cast<std::int64_t>(upper >> 32);
  if (++pending_ == 1 << 30) normalize();
  return *this;
}

void ExactSum::normalize() {
  for (int i = 0; i + 1 < digits; ++i) {
    words_[i + 1] += words_[i] >> 32;
    words_[i] &= static_cast<std::int64_t>(digit_mask);
  }
  pending_ = 0;
}

double ExactSum::value() const {
  if (words_[digits] != 0) return absent;
  ExactSum magnitude = *this;
  magnitude.normalize();
  const bool is_negative = magnitude.words_[digits - 1] < 0;
  if (is_negative) {
    for (std::int64_t& word : magnitude.words_) word = -word;
    magnitude.normalize();
  }
  double total = 0;
  for (int i = 0; i < digits; ++i) {
    if (magnitude.words_[i] != 0) total += std::ldexp(double(magnitude.words_[i]), 32 * i - 1074);
  }
  return is_negative ? -total : total;
}

}  // namespace kalmia
