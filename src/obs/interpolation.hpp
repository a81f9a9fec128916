#pragma once

#include <optional>
#include <span>
#include <vector>

#include "obs/computed_points.hpp"
#include "obs/row_samples.hpp"

namespace kalmia {

/// The derivatives of the operator's formulas about one state. Its other parts are linear.
struct Jacobian {
  std::vector<Range> entries;  ///< of each computed stencil point
  std::vector<Index> rows;     ///< of the state, for each entry
  std::vector<double> slopes;
  std::vector<double> term_slopes;  ///< of a record in each of its further terms

  /// With each slope's magnitude, which bounds how much a prediction can change.
  Jacobian magnitudes() const;
};

/// The built-in operator H. The rank that holds a corner's column evaluates any formula there and
/// interpolates vertically, and the observation's rank adds the corners in a fixed order, so the
/// result is the same on any layout. All calls are collective.
class Interpolation {
 public:
  /// Whose states these are, which matters where a formula reads other variables of the members'
  /// files: any states but the prior's get the mean of those.
  enum class Members { prior, others };

  /// As for StencilPlan. The set-up must outlive it.
  Interpolation(const OperatorSetup& setup, const std::vector<Source>& sources,
                ObservationSet& observations);
  Interpolation(const Interpolation&) = delete;
  Interpolation& operator=(const Interpolation&) = delete;
  ~Interpolation() = default;

  void settle(const Ensemble& ensemble, ObservationSet& observations) {
    plan_.settle(ensemble, observations);
  }
  StencilPlan::Reweighting reweighting() const { return plan_.reweighting(); }
  void reweigh(const StencilPlan::Reweighting& changes) { plan_.reweigh(changes); }
  bool covers(Index record) const { return plan_.is_covered[record] != 0; }

  /// predicted(j, i) = (H states(:, first_member + j))ᵢ for each record i that it covers and each
  /// row j of `predicted`.
  void apply(MemberView states, Matrix& predicted, int threads = 1, Index first_member = 0,
             Members members = Members::prior) const;
  /// The mean_of() and variance_of() the first members' predictions, as the two rows of a matrix.
  /// It never holds many of those predictions at once.
  Matrix moments(MemberView states, Index members, int threads) const;

  /// Whether no rank has a formula, or members' own heights. The Jacobian is then empty.
  bool is_linear() const { return is_linear_; }
  /// By central differences.
  Jacobian linearise(const Matrix& state) const;
  /// apply() for the tangent-linear operator.
  void apply_tangent(const Jacobian& jacobian, const Matrix& changes, Matrix& predicted) const;
  /// state += Hᵀ weights, with one weight for each record.
  void add_adjoint(const Jacobian& jacobian, std::span<const double> weights,
                   std::span<double> state) const;

  /// apply() in two halves, for values that the model samples at the observations' own times. These
  /// points are all of fields, and hold every row that H reads.
  std::vector<StencilPoint> field_points() const;
  /// Column t of `samples` holds the values at field point t, for each row of `predicted`.
  void combine(const Matrix& samples, Matrix& predicted) const;

 private:
  /// Some members' states, and what the computed points make of them.
  struct Pass {
    MemberView states;
    Index first_member;
    const Matrix& computed;
    const Jacobian* jacobian;
    const RowSamples* samples;  // of the states, if it has any
  };

  Index records() const { return std::ssize(plan_.is_covered); }
  void plan_reads();

  /// sums[j] += weight × the stencil point's value in the pass's member j.
  void add_stencil_point(Index point, double weight, const Pass& pass,
                         std::span<double> sums) const;
  void prefetch(Index point, const Pass& pass, Index members) const;
  /// Sets the records' own terms from row `first_row` of `predicted` on, and all further terms.
  void add_corners(const Pass& pass, int threads, Matrix& predicted, Index first_row,
                   Matrix& further) const;
  void run(MemberView states, Matrix& predicted, int threads, Index first_member, Members members,
           const Jacobian* jacobian) const;
  void evaluate_composites(const Matrix& further, const Jacobian* jacobian, int threads,
                           Matrix& predicted, Index first_row) const;
  void linearise_points(const Matrix& state, Jacobian& jacobian) const;
  void linearise_composites(const Matrix& state, Jacobian& jacobian) const;

  const OperatorSetup& setup_;
  const Layout& layout_;
  StencilPlan plan_;
  ComputedPoints computed_;
  bool is_linear_;

  /// For each corner, its stencil point if this rank holds it; or else ~ its place among the
  /// foreign corners.
  std::vector<Index> own_stencil_points_;
  Index foreign_corners_ = 0;
  ExchangePlan foreign_route_;
  std::vector<Index> lent_stencil_points_;  // those of other ranks' corners
};

/// Rejects the surface observations whose stations are too far from the model's ground. Collective.
void check_station_heights(const OperatorSetup& setup, const std::vector<Source>& sources,
                           const Ensemble& ensemble, ObservationSet& observations);

}  // namespace kalmia
