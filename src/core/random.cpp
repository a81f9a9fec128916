#include "core/random.hpp"

#include <Random123/philox.h>

#include <cmath>
#include <numbers>

#include "core/text.hpp"

namespace kalmia {

RandomStream::RandomStream(Index seed, Index cycle, std::string_view purpose)
    : seed_(seed), cycle_(cycle), purpose_(stable_hash(purpose)) {}

std::array<double, 2> RandomStream::uniform_pair(Index member, Index index) const {
  const auto bits = r123::Philox4x64()(
      {{cycle_, static_cast<std::uint64_t>(member), static_cast<std::uint64_t>(index), 0}},
      {{seed_, purpose_}});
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
