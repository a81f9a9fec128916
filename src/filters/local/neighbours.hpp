#pragma once

#include "filters/local/halo_observations.hpp"
#include "linalg/kernels.hpp"

namespace kalmia {

/// An observation, and the square root of its weight.
struct Weighted {
  const HaloObservation* observation;
  double root;
};

/// Finds the observations of non-zero horizontal weight. One query of the tree serves a run of
/// nearby columns; which run does not affect the answer.
class NeighbourSearch {
 public:
  NeighbourSearch(const HaloObservations& halo, const Geometry& geometry, const Taper& taper)
      : halo_(halo), geometry_(geometry), taper_(taper) {}

  /// For the first of `positions`; the others are those that will be asked for next. Only types
  /// that are allowed count. The order is the halo's. Without a position, every weight is 1.
  std::span<const Weighted> around(std::span<const Position> positions,
                                   const std::vector<std::uint8_t>& is_allowed);

 private:
  std::span<const Weighted> everywhere(const std::vector<std::uint8_t>& is_allowed);
  void move_anchor(std::span<const Position> positions,
                   const std::vector<std::uint8_t>& is_allowed);
  /// Keeps the allowed candidates, and lays out their sites.
  void prepare_candidates(const std::vector<std::uint8_t>& is_allowed);
  void weigh_candidates(Position position, double* roots);
  std::span<const Weighted> with_weight(const double* roots);
  double margin() const { return halo_.widest_radius() / 2; }

  const HaloObservations& halo_;
  const Geometry& geometry_;
  const Taper& taper_;
  Embedded anchor_{};
  double extent_ = 0;  // the candidates serve every position this near the anchor
  const std::vector<std::uint8_t>* anchored_types_ = nullptr;
  std::vector<Index> candidates_;
  Matrix sites_;  // of the candidates: three coordinates and the radius
  Matrix weights_;
  std::vector<Weighted> found_;
};

}  // namespace kalmia
