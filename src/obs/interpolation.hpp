#pragma once

#include <span>
#include <vector>

#include "obs/placement.hpp"

namespace kalmia {

/// A value that some observation needs from one of this rank's columns, between two levels.
struct StencilPoint {
  Index field;
  Index column;
  Index lower;
  Index upper;
  double upper_weight;
  double time;

  double blend(double at_lower, double at_upper) const {
    return upper_weight == 0 ? at_lower : (1 - upper_weight) * at_lower + upper_weight * at_upper;
  }
};

/// The built-in operator H. The rank that holds a corner's column interpolates it vertically, and
/// the observation's rank adds the corners in a fixed order, so the result is the same on any
/// layout. All calls are collective.
class Interpolation {
 public:
  /// Plans for the active records whose source is a field or an element, and rejects those outside
  /// the grid or at a missing value. The records must then keep their order.
  Interpolation(std::shared_ptr<const Layout> layout,
                const std::vector<ColumnDirectory>& directories, const std::vector<Source>& sources,
                ObservationSet& observations);

  bool covers(Index record) const { return corners_[record].size() > 0; }

  /// predicted(j, i) = (H states(:, first_member + j))ᵢ for each record i that it covers and each
  /// row j of `predicted`.
  void apply(const Matrix& states, Matrix& predicted, int threads = 1,
             Index first_member = 0) const;
  /// The mean_of() and variance_of() the first members' predictions, as the two rows of a matrix.
  /// It never holds many of those predictions at once.
  Matrix moments(const Matrix& states, Index members, int threads) const;
  /// state += Hᵀ weights, with one weight for each record.
  void add_adjoint(std::span<const double> weights, std::span<double> state) const;

  /// apply() in two halves, for values that the model samples at the observations' own times.
  const std::vector<StencilPoint>& stencil_points() const { return stencil_points_; }
  /// Column t of `samples` holds the values at stencil point t, for each row of `predicted`.
  void combine(const Matrix& samples, Matrix& predicted) const;

 private:
  void plan_reads(std::vector<int> holders);
  /// sums[j] += weight × the stencil point's value in member first_member + j.
  void add_stencil_point(const StencilPoint& stencil_point, double weight, const Matrix& states,
                         Index first_member, std::span<double> sums) const;

  std::shared_ptr<const Layout> layout_;
  std::vector<Range> corners_;   // of each record
  std::vector<double> weights_;  // of each corner
  ExchangePlan route_;           // from corners to stencil points
  std::vector<StencilPoint> stencil_points_;

  /// For each corner, its stencil point if this rank holds it; or else ~ its place among the
  /// foreign corners.
  std::vector<Index> own_stencil_points_;
  Index foreign_corners_ = 0;
  ExchangePlan foreign_route_;
  std::vector<Index> lent_stencil_points_;  // those of other ranks' corners
};

}  // namespace kalmia
