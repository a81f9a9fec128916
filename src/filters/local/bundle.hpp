#pragma once

#include "filters/local/pool.hpp"
#include "linalg/kernels.hpp"

namespace kalmia {

/// A few adjacent columns, one for each SIMD lane, with rows ordered by level as in a Column. Their
/// members stay where they are. Its matrices have a row for each lane.
struct Bundle {
  LaneMembers values{};
  Index levels = 1;
  std::vector<Position> positions;
  Matrix is_missing;  ///< for each row, 0 or 1; a lane that is not present is all missing
  Matrix heights;     ///< for each level, NaN if it has none
  Matrix counts;      ///< for each level, the number of observations if it has been analysed
};

/// The observations that any of a bundle's domains takes, in the pool's order, and the root of each
/// one's weight in each lane.
class LaneWeights {
 public:
  explicit LaneWeights(const Kernels& kernels) : kernels_(&kernels) {}

  Index size() const { return size_; }
  /// Their places in the pool.
  std::span<const Index> places() const { return {places_.data(), std::size_t(size_)}; }
  const double* roots(Index i = 0) const { return roots_.data() + i * kernels_->lanes; }

  void clear(Index capacity) {
    size_ = 0;
    places_.resize(std::max(std::ssize(places_), capacity));
    roots_.reshape(kernels_->lanes, capacity);
  }
  /// Adds those that keep some weight when each lane's roots are multiplied by its factor.
  void add(std::span<const Index> places, const double* roots, const double* factors) {
    size_ +=
        kernels_->by_lane.select(roots, places.data(), std::ssize(places), factors,
                                 roots_.data() + size_ * kernels_->lanes, places_.data() + size_);
  }

 private:
  const Kernels* kernels_;
  Index size_ = 0;
  std::vector<Index> places_;
  Matrix roots_;
};

}  // namespace kalmia
