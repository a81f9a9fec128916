#pragma once
// The square-root analysis of one domain in each lane. Neighbouring domains take nearly the same
// observations, so their products with the untapered rows Y of S are ordinary matrix products.

#include "filters/local/bundle.hpp"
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
  LaneSpace(const Kernels& kernels, const Pool& pool, Index members, LaneSolver::Function f)
      : kernels_(kernels), pool_(pool), members_(members), solver_(kernels, f) {}

  /// Rows of Y, each followed by its untapered entry of d.
  Panel pack(std::span<const Index> places);

  const Kernels& kernels_;
  const Pool& pool_;
  Index members_;
  LaneSolver solver_;

 private:
  std::vector<ScaledRow> scaled_;
  Matrix packed_;
};

/// For a small ensemble.
class LaneEnsembleSpace final : public LaneSpace {
 public:
  LaneEnsembleSpace(const Kernels& kernels, const Pool& pool, Index members)
      : LaneSpace(kernels, pool, members, inverse_root_poles) {}

  void prepare(const LaneWeights& weights, Index rows) override;
  Panel update(Panel anomalies, Index rows) override;

 private:
  Matrix weighted_, result_;
};

/// For few observations, through f(I + SᵀS) = I + Sᵀ g(SSᵀ) S.
class LaneObservationSpace final : public LaneSpace {
 public:
  LaneObservationSpace(const Kernels& kernels, const Pool& pool, Index members)
      : LaneSpace(kernels, pool, members, inverse_root_quotient_poles) {}

  void prepare(const LaneWeights& weights, Index rows) override;
  Panel update(Panel anomalies, Index rows) override;

 private:
  /// Lists each lane's own observations, padded with a spare one of no weight.
  void list_by_lane(const LaneWeights& weights);

  Panel y_{};
  Index shared_ = 0;           // observations, and the number of the spare one
  Index order_ = 0;            // the most that a lane takes
  std::vector<Index> taken_;   // [i × lanes + lane]
  std::vector<double> roots_;  // the same
  Matrix transposed_, gram_, projected_, blocks_;
};

}  // namespace kalmia
