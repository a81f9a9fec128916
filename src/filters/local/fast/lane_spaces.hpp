#pragma once
// The square-root analysis of one domain in each lane. Neighbouring domains take nearly the same
// observations, so their products with the untapered rows Y of S are ordinary matrix products.

#include "filters/local/simd_batch.hpp"
#include "linalg/lane_solver.hpp"

namespace kalmia {

/// What the two spaces share. Between prepare() and the next, update() takes a few rows at a time.
class LaneSpace {
 public:
  virtual ~LaneSpace() = default;

  /// Each domain has `rows` rows. A lane whose roots are all zero gives no useful result.
  virtual void prepare(const LaneWeights& weights, Index rows) = 0;
  /// Gives the analysed anomalies[member][row], and then a row with the shifts of the means.
  /// `anomalies` has room for that row too, and is overwritten.
  virtual Panel update(Panel anomalies, Index rows) = 0;

 protected:
  LaneSpace(const Kernels& kernels, const HaloObservations& halo, Index members,
            LaneSolver::Function f)
      : kernels_(kernels), halo_(halo), members_(members), solver_(kernels, f) {}

  /// Lists each lane's own observations, filled up with the last of all at no weight.
  void take(const LaneWeights& weights);
  /// Some rows of each lane's [S d], in `s_storage_`.
  Panel form_s(Range taken);

  const Kernels& kernels_;
  const HaloObservations& halo_;
  Index members_;
  LaneSolver solver_;
  Index shared_ = 0;               // observations
  std::vector<ScaledRow> scaled_;  // their rows of Y
  Index order_ = 0;                // the most that a lane takes
  std::vector<Index> taken_;       // [i × lanes + lane]
  std::vector<double> roots_;      // the same
  Matrix s_storage_;
};

/// For a small ensemble.
class LaneEnsembleSpace final : public LaneSpace {
 public:
  LaneEnsembleSpace(const Kernels& kernels, const HaloObservations& halo, Index members)
      : LaneSpace(kernels, halo, members, inverse_root_poles) {}

  void prepare(const LaneWeights& weights, Index rows) override;
  Panel update(Panel anomalies, Index rows) override;

 private:
  Matrix result_;
};

/// For few observations, through f(I + SᵀS) = I + Sᵀ g(SSᵀ) S.
class LaneObservationSpace final : public LaneSpace {
 public:
  LaneObservationSpace(const Kernels& kernels, const HaloObservations& halo, Index members)
      : LaneSpace(kernels, halo, members, inverse_root_quotient_poles) {}

  void prepare(const LaneWeights& weights, Index rows) override;
  Panel update(Panel anomalies, Index rows) override;

 private:
  /// Calls visit(i, j, observation, root) for each value [i][j] of a block with a row for each of
  /// a lane's observations.
  template <class Visit>
  void for_each_entry(Index rows, Visit visit) const;
  /// projected = S X, and X += Sᵀ coefficients.
  void multiply_by_s(Panel anomalies, Index rows, Panel projected);
  void add_transposed(Panel coefficients, Index rows, Panel anomalies);

  bool forms_s_ = false;  // for a few rows, products with all of Y cost less than that
  Panel y_{}, s_{};
  Matrix packed_, transposed_, gram_, blocks_;
};

}  // namespace kalmia
