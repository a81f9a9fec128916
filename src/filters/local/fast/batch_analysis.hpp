#pragma once

#include "filters/local/fast/lane_observation_space.hpp"
#include "filters/local/fast/lane_sums.hpp"
#include "linalg/shifted_solver.hpp"

namespace kalmia {

/// Beyond this trace of SᵀS, single precision could err by more than 1e-3 of the increment.
inline constexpr double largest_single_trace = 5000;

/// Analyses the domains of a batch that are within its limits, one to a lane. Which they are, and
/// each one's result, depend on that domain and the limits alone.
template <class Real>
class BatchAnalysis {
 public:
  /// Flags in `is_reached` the halo's observations that it uses.
  BatchAnalysis(const LocalProblem& problem, const HaloObservations& halo, const Terms& terms,
                Scheme scheme, const Kernels& kernels, std::span<std::uint8_t> is_reached);

  Index lanes() const { return kernels_.lanes; }

  /// As LaneSearch::around. Returns whether there are any.
  bool find_terms(std::span<const Position> positions, const std::vector<std::uint8_t>& is_allowed);
  /// With the terms that were found last. Sets the counts of the domains that it analyses. Returns
  /// 1 in the lanes where it has left any to a ColumnAnalysis.
  Lanes<Real> analyse(const SimdBatch& batch, const LaneLimits& limits, Conveyor& meanwhile);

 private:
  enum class Space { none, of_observations, of_ensemble };
  static Space choose_space(const LaneTally<Real>& tally, Index lane, const LaneLimits& limits);

  void mark_reached(const LaneWeights<Real>& weights);
  /// For a few rows at a time, update(anomalies, count, coming) gives their analysed coordinates in
  /// the error subspace, and then the shifts of their means. The values of the next rows are
  /// `coming`.
  template <class Update>
  void update_rows(const SimdBatch& batch, Range rows, Index rows_at_once,
                   const Lanes<Real>& is_chosen, Update update);
  void solve_in_lanes(Real* sums, const SimdBatch& batch, Range rows, const Lanes<Real>& is_chosen);
  void solve_in_turn(LaneSystems systems, const SimdBatch& batch, Range rows,
                     const Lanes<Real>& is_chosen);

  const HaloObservations& halo_;
  const Terms& terms_;
  const LaneKernels<Real>& kernels_;
  Scheme scheme_;
  Index order_;  // N − 1
  std::span<std::uint8_t> is_reached_;
  std::vector<std::uint8_t> is_used_;  // by term
  LaneSearch<Real> search_;
  LaneSums<Real> sums_;
  LaneSolver<Real> solver_;
  ShiftedSolver one_lane_;
  LaneObservationSpace observation_space_;

  const LaneWeights<Real>* nearby_ = nullptr;
  LaneWeights<Real> of_level_, chosen_;
  Matrix anomalies_, result_, state_;
};

}  // namespace kalmia
