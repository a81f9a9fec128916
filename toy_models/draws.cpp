#include "toy_models/draws.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numbers>

namespace kalmia::toy {
namespace {

/// Threefry-2x64-20 (Salmon, Moraes, Dror and Shaw 2011).
std::array<std::uint64_t, 2> bits(Index seed, Draws::Purpose purpose, Index series, Index index) {
  using Word = std::uint64_t;
  constexpr std::array rotations{16, 42, 12, 31, 16, 32, 24, 21};
  const std::array<Word, 3> key{Word(seed), Word(purpose),
                                Word(seed) ^ Word(purpose) ^ 0x1BD11BDAA9FC1A22};
  Word a = Word(series) + key[0];
  Word b = Word(index) + key[1];
  for (Word group = 1; group <= 5; ++group) {
    for (Word round = 4 * group - 4; round < 4 * group; ++round) {
      a += b;
      b = std::rotl(b, rotations[round % 8]) ^ a;
    }
    a += key[group % 3];
    b += key[(group + 1) % 3] + group;
  }
  return {a, b};
}

}  // namespace

double Draws::uniform(Index series, Index index) const {
  return double(bits(seed_, purpose_, series, index)[0] >> 11 | 1) * 0x1p-53;
}

double Draws::normal(Index series, Index index) const {
  const auto words = bits(seed_, purpose_, series, index);
  // Box and Muller's transform
  const double angle = std::numbers::pi * (double(std::int64_t(words[0])) * 0x1p-63 + 0x1p-64);
  return std::sin(angle) * std::sqrt(-2 * std::log(double(words[1]) * 0x1p-64 + 0x1p-65));
}

Index Draws::below(Index count, Index series, Index index) const {
  return std::min(count - 1, Index(uniform(series, index) * double(count)));
}

}  // namespace kalmia::toy
