#pragma once

#include <map>

#include "filters/transforms/horizontal_slices.hpp"

namespace kalmia {

/// Reads an analysis of one level of one field as a displacement of each member, and moves other
/// fields by it. All calls are collective.
class Alignment {
 public:
  /// Every analysed field with a position must pass can_follow.
  Alignment(const Layout& layout, Index field, Index level);

  /// Whether `other` is the structured grid `guide`, or staggered against it.
  static bool can_follow(const Mesh& guide, const Mesh& other);

  /// Moves the analysed fields of `moved` as `before` must move to match `after`. The displacement
  /// is smooth over `length`.
  void displace(const Ensemble& before, const Ensemble& after, double length,
                Ensemble& moved) const;

 private:
  Index field_;
  Index level_;
  std::map<Index, SliceExchange> exchanges_;  // by grid
};

}  // namespace kalmia
