#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/error.hpp"
#include "grid/geometry.hpp"
#include "linalg/kernels.hpp"

namespace kalmia {

/// Which domains of a batch are analysed in lanes, by their numbers of observations, and how. The
/// others are analysed singly.
struct LaneLimits {
  double most_observations = 0;      ///< for the observations' space
  double least_for_sums = infinity;  ///< for the ensemble's space, whose sums lanes make together
  bool sums_are_usual = false;       ///< whether most domains are in that space
  bool solves_in_lanes = false;      ///< in that space; else one lane after another
  bool is_single = false;            ///< the precision of the batch, and of the arithmetic
};

/// A few neighbouring columns in a buffer, side by side, so that each SIMD lane takes one. Their
/// rows are ordered by level, as in a Column. Each call gives a value for every lane.
struct SimdBatch {
  double* start;
  Index first_lane;  ///< for vectors that are narrower than the batch
  Index width;       ///< widest_of its precision
  Index members;
  Index rows;
  Index levels;

  /// [row][member × width]
  template <class Real>
  PanelOf<Real> values(Index first_row = 0) const {
    return {reinterpret_cast<Real*>(start) + first_row * members * width + first_lane,
            members * width};
  }
  /// Of some rows, in all lanes.
  template <class Real>
  std::span<const Real> all_values(Range some) const {
    return {values<Real>(some.begin).data - first_lane, std::size_t(some.size() * members * width)};
  }
  /// 0 or 1. A lane without a column is all missing.
  double* is_missing(Index row) const { return start + values_size() + row * width + first_lane; }
  double* heights(Index level) const { return is_missing(rows + level); }
  /// The number of observations, once a level has been analysed.
  double* counts(Index level) const { return heights(levels + level); }
  double* coordinates(Index axis) const { return counts(levels + axis); }
  Position position(Index lane) const { return {coordinates(0)[lane], coordinates(1)[lane]}; }

  /// In doubles, for `width` columns.
  Index values_size() const { return rows * members * widest_vector; }
  Index size() const { return padded(values_size() + width * (rows + 2 * levels + 2)); }
};

/// Calls work(Real()) with the type of a precision.
template <class Work>
decltype(auto) in_precision(bool is_single, Work work) {
  return is_single ? work(0.0F) : work(0.0);
}

[[noreturn]] inline void reject_single_precision() {
  reject(
      "ensemble.precision = \"single\" holds values up to 3e38, but the analysis met one beyond "
      "single precision. Mask the points that hold no value, or use \"double\".");
}

/// A value for each lane.
template <class Real>
using Lanes = std::array<Real, widest_of<Real>>;

/// The things that any of a batch's domains takes, by their numbers, which ascend, and the weight
/// of each in each lane.
template <class Real>
class LaneWeights {
 public:
  explicit LaneWeights(const Kernels& kernels) : kernels_(&kernels.lanes_of<Real>()) {}

  Index size() const { return size_; }
  std::span<const Index> names() const { return {names_.data(), std::size_t(size_)}; }
  const Real* weights(Index i = 0) const { return weights_ + i * kernels_->lanes; }
  Real* weights(Index i = 0) { return weights_ + i * kernels_->lanes; }

  void clear(Index capacity) {
    size_ = 0;
    names_.resize(std::max(std::ssize(names_), capacity));
    weights_ = scratch_panel<Real>(storage_, 1, capacity * kernels_->lanes).data;
  }
  void add(Index name, const Real* weights) {
    std::copy_n(weights, kernels_->lanes, this->weights(size_));
    names_[size_++] = name;
  }
  /// Takes those that keep some weight when each lane is multiplied by its mask, and each thing by
  /// its factor, if there are factors.
  const LaneWeights& select(std::span<const Index> names, const Real* weights,
                            const Lanes<Real>& mask, const Real* factors = nullptr) {
    clear(std::ssize(names));
    add_selected(names, weights, mask, factors);
    return *this;
  }
  /// The same after those that it has, within the capacity that it was cleared for.
  void add_selected(std::span<const Index> names, const Real* weights, const Lanes<Real>& mask,
                    const Real* factors = nullptr) {
    size_ += kernels_->select(weights, names.data(), std::ssize(names), factors, mask.data(),
                              this->weights(size_), names_.data() + size_);
  }

 private:
  const LaneKernels<Real>* kernels_;
  Index size_ = 0;
  std::vector<Index> names_;
  Real* weights_ = nullptr;
  Matrix storage_;
};

}  // namespace kalmia
