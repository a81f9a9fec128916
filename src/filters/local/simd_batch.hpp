#pragma once

#include "filters/local/halo_observations.hpp"
#include "linalg/kernels.hpp"

namespace kalmia {

/// The domains of a batch that lanes analyse faster than single columns do.
struct LaneLimits {
  double most_observations;  ///< for the observations' space
  bool has_ensemble_space;   ///< for those with more
};

/// A few adjacent columns in a buffer, side by side, so that each SIMD lane takes one. Their rows
/// are ordered by level, as in a Column. Each call gives a value for every lane.
struct SimdBatch {
  double* data;
  Index members;
  Index rows;
  Index levels;

  /// [row][member × widest_vector]
  Panel values(Index first_row = 0) const {
    return {line(first_row * members), members * widest_vector};
  }
  /// 0 or 1. A lane without a column is all missing.
  double* is_missing(Index row) const { return line(rows * members + row); }
  double* heights(Index level) const { return is_missing(rows + level); }
  /// The number of observations, once a level has been analysed.
  double* counts(Index level) const { return heights(levels + level); }
  double* coordinates(Index axis) const { return counts(levels + axis); }
  Position position(Index lane) const { return {coordinates(0)[lane], coordinates(1)[lane]}; }

  /// Of `widest_vector` columns.
  Index size() const { return padded(widest_vector * (rows * (members + 1) + 2 * levels + 2)); }

 private:
  double* line(Index number) const { return data + number * widest_vector; }
};

/// The observations that any of a batch's domains takes, in the halo's order, and the root of each
/// one's weight in each lane.
class LaneWeights {
 public:
  explicit LaneWeights(const Kernels& kernels) : kernels_(&kernels) {}

  Index size() const { return size_; }
  /// Their places in the halo.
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
