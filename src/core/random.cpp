#include "core/random.hpp"

#include <cmath>
#include <numbers>

#include "core/text.hpp"

namespace kalmia {

namespace {

/// Philox-4x64-10 (Salmon, Moraes, Dror and Shaw 2011).
std::array<std::uint64_t, 4> philox(std::array<std::uint64_t, 4> counter,
                                    std::array<std::uint64_t, 2> key) {
  __extension__ using Wide = unsigned __int128;
  for (int round = 0; round < 10; ++round) {
    const Wide first = Wide{0xD2E7470EE14C6C93} * counter[0];
    const Wide second = Wide{0xCA5A826395121157} * counter[2];
    counter = {std::uint64_t(second >> 64) ^ counter[1] ^ key[0], std::uint64_t(second),
               std::uint64_t(first >> 64) ^ counter[3] ^ key[1], std::uint64_t(first)};
    key = {key[0] + 0x9E3779B97F4A7C15, key[1] + 0xBB67AE8584CAA73B};
  }
  return counter;
}

}  // namespace

RandomStream::RandomStream(Index seed, Index cycle, std::string_view purpose)
    : seed_(seed), cycle_(cycle), purpose_(stable_hash(purpose)) {}

std::array<double, 2> RandomStream::uniform_pair(Index member, Index index) const {
  const auto bits =
      philox({cycle_, static_cast<std::uint64_t>(member), static_cast<std::uint64_t>(index), 0},
             {seed_, purpose_});
  const auto open_unit = [](std::uint64_t word) { return (double(word >> 12) + 0.5) * 0x1p-52; };
  return {open_unit(bits[0]), open_unit(bits[1])};
}

double RandomStream::uniform(Index member, Index index) const {
  return uniform_pair(member, index)[0];
}

double RandomStream::normal(Index member, Index index) const {
  const auto [u, v] = uniform_pair(member, index);  // Box and Muller's transform
  return std::sqrt(-2 * std::log(u)) * std::cos(2 * std::numbers::pi * v);
}

}  // namespace kalmia
