#pragma once

#include <span>
#include <vector>

#include "grid/geometry.hpp"
#include "linalg/kernels.hpp"
#include "parallel/exchange_plan.hpp"

namespace kalmia {

/// Gaspari and Cohn's function of horizontal distance, which is zero from `radius` on. It is
/// positive definite along great circles and periodic axes while the radius is at most half the way
/// round. A wider one is taken along chords, where it always is.
class Correlation {
 public:
  /// With a radius of 0 no two columns are correlated, and with an infinite one all are fully.
  Correlation(const Geometry& geometry, double radius);

  const Geometry& geometry() const { return geometry_; }
  bool is_diagonal() const { return radius_ == 0; }
  bool is_global() const { return radius_ == infinity; }
  /// No correlated points lie farther apart than this in the embedding space.
  double reach() const;

  /// Each column of the result holds one coordinate of all the positions, ready for row().
  Matrix sites(std::span<const Position> positions) const;
  /// The correlations of one position with the first `count` sites. `out` needs room for whole
  /// vectors. If is_diagonal(), positions that coincide are one.
  void row(Position from, Matrix& sites, Index count, double* out) const;

 private:
  double along_chords(const Site& a, const Site& b) const;

  Geometry geometry_;
  double radius_;
  bool is_wide_;
};

/// Orders the points by repeated bisection, and returns runs of at most `largest` near neighbours.
std::vector<Range> cluster(const std::vector<Embedded>& points, Index largest,
                           std::vector<Index>& order);

/// The matrix of correlations between two sets of positions that are spread over the ranks. It is
/// never stored: a product computes the entries within reach, tile by tile. Calls are collective.
class CorrelationMatrix {
 public:
  /// The radius is finite and positive.
  CorrelationMatrix(const Communicator& comm, const Correlation& correlation,
                    std::vector<Position> targets, const std::vector<Position>& sources);

  /// Column t of the result is Σₛ ρ(t, s) × column s of `values`.
  Matrix multiply(const Matrix& values, int threads) const;

 private:
  struct Tile {
    Range targets;               // in target_order_
    std::vector<Range> sources;  // in source_order_
  };
  struct Scratch;
  void find_neighbours(const std::vector<Embedded>& targets, std::vector<Embedded> sources);
  void multiply_tile(const Tile& tile, const Matrix& values, Scratch& scratch,
                     Matrix& result) const;

  Correlation correlation_;
  std::vector<Position> targets_;
  std::vector<Index> target_order_;
  ExchangePlan halo_;
  std::vector<Index> source_order_;  // of the halo's arrivals
  Matrix source_sites_;              // in that order
  std::vector<Tile> tiles_;
};

}  // namespace kalmia
