#pragma once

#include <cstdint>
#include <string_view>

#include "kalmia/types.hpp"

namespace kalmia {

/// Counter-based random numbers. A draw is a function of (seed, cycle, purpose, member, index)
/// alone, so it is the same on any layout and after a restart. Use global indices.
class RandomStream {
 public:
  RandomStream(Index seed, Index cycle, std::string_view purpose);

  double uniform(Index member, Index index) const;  ///< in (0, 1)
  double normal(Index member, Index index) const;

 private:
  std::array<double, 2> uniform_pair(Index member, Index index) const;

  std::uint64_t seed_;
  std::uint64_t cycle_;
  std::uint64_t purpose_;
};

}  // namespace kalmia
