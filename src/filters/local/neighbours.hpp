#pragma once

#include "filters/local/bundle.hpp"

namespace kalmia {

/// An observation, and the square root of its weight.
struct Weighted {
  const Pooled* observation;
  double root;
};

/// Finds the observations of non-zero horizontal weight. One query of the tree serves a run of
/// nearby columns; which run does not affect the answer.
class NeighbourSearch {
 public:
  NeighbourSearch(const Pool& pool, const Geometry& geometry, const Taper& taper)
      : pool_(pool), geometry_(geometry), taper_(taper) {}

  /// For the first of `positions`; the others are those that will be asked for next. Only types
  /// that are allowed count. The order is the pool's.
  std::span<const Weighted> around(std::span<const Position> positions,
                                   const std::vector<std::uint8_t>& is_allowed);
  /// For a bundle, with the same weights; then, until the next search, for one of its columns.
  const LaneWeights& around_all(std::span<const Position> positions,
                                const std::vector<std::uint8_t>& is_allowed,
                                const Kernels& kernels);
  std::span<const Weighted> around_lane(Index lane);
  /// For values without a position.
  std::span<const Weighted> everywhere(const std::vector<std::uint8_t>& is_allowed);

 private:
  void move_anchor(std::span<const Position> positions,
                   const std::vector<std::uint8_t>& is_allowed);
  /// Keeps the allowed candidates, and lays out their sites.
  void prepare_candidates(const std::vector<std::uint8_t>& is_allowed);
  void weigh_candidates(Position position, double* roots);
  std::span<const Weighted> with_weight(const double* roots);
  double margin() const { return pool_.widest_radius() / 2; }

  const Pool& pool_;
  const Geometry& geometry_;
  const Taper& taper_;
  Embedded anchor_{};
  const std::vector<std::uint8_t>* anchored_types_ = nullptr;
  std::vector<Index> candidates_, more_, merged_;
  Matrix sites_;  // of the candidates: three coordinates and the radius
  Matrix weights_, by_candidate_;
  std::optional<LaneWeights> shared_;
  std::vector<Weighted> found_;
};

}  // namespace kalmia
