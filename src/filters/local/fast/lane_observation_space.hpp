#pragma once

#include "filters/local/fast/terms.hpp"
#include "linalg/lane_solver.hpp"

namespace kalmia {

/// The square-root analysis of one domain with few observations in each lane, through
/// f(I + SᵀS) = I + Sᵀ g(SSᵀ) S. Neighbouring domains take nearly the same observations, so their
/// products with the untapered rows Y of S are ordinary matrix products.
class LaneObservationSpace {
 public:
  LaneObservationSpace(const Kernels& kernels, const Terms& terms)
      : kernels_(kernels),
        terms_(terms),
        length_(terms.order()),
        solver_(kernels, inverse_root_quotient_poles) {}

  /// Each term is one observation, and each domain has `rows` rows. A lane whose weights are all
  /// zero gives no useful result.
  void prepare(const LaneWeights<double>& weights, Index rows);
  /// Takes a few rows at a time. Gives the analysed anomalies[member][row], and then a row with the
  /// shifts of the means. `anomalies` has room for that row too, and is overwritten.
  Panel update(Panel anomalies, Index rows);

 private:
  /// Lists each lane's own observations, filled up with the last of all at no weight.
  void take(const LaneWeights<double>& weights);
  /// Calls visit(i, j, observation, root) for each value [i][j] of a block with a row for each of
  /// a lane's observations.
  template <class Visit>
  void for_each_entry(Index rows, Visit visit) const;
  /// projected = S X, and X += Sᵀ coefficients.
  void multiply_by_s(Panel anomalies, Index rows, Panel projected);
  void add_transposed(Panel coefficients, Index rows, Panel anomalies);

  const Kernels& kernels_;
  const Terms& terms_;
  Index length_;  // of a row of S
  LaneSolver<double> solver_;
  Index shared_ = 0;               // observations
  std::vector<ScaledRow> scaled_;  // their rows of Y
  Index order_ = 0;                // the most that a lane takes
  std::vector<Index> taken_;       // [i × lanes + lane]
  std::vector<double> roots_;      // the same
  bool forms_s_ = false;           // for a few rows, products with all of Y cost less than that
  Panel y_{}, s_{};
  Matrix s_storage_, packed_, transposed_, gram_, system_, blocks_;
};

}  // namespace kalmia
