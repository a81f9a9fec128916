#pragma once

#include "kalmia/types.hpp"

namespace kalmia::toy {

/// Random numbers that depend on their arguments alone, so that any rank can draw any of them.
class Draws {
 public:
  enum class Purpose { initial_state, parameter, network };

  Draws(Index seed, Purpose purpose) : seed_(seed), purpose_(purpose) {}

  /// `series` is a member or a cycle; `index` counts within it, alike on any layout.
  double uniform(Index series, Index index) const;
  double normal(Index series, Index index) const;
  /// One of 0, …, count − 1.
  Index below(Index count, Index series, Index index) const;

 private:
  Index seed_;
  Purpose purpose_;
};

}  // namespace kalmia::toy
