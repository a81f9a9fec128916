#pragma once

#include "filters/local/fast/terms.hpp"

namespace kalmia {

/// What the terms of some weight come to in each lane.
template <class Real>
struct LaneTally {
  LaneTally(const LaneKernels<Real>& kernels, const Terms& terms, const LaneWeights<Real>& weights,
            Range some)
      : lanes_(kernels.lanes) {
    kernels.tally(weights.weights(some.begin), weights.names().data() + some.begin, some.size(),
                  terms.sizes(), totals_.data());
  }

  double terms(Index lane) const { return totals_[lane]; }
  double observations(Index lane) const { return totals_[lanes_ + lane]; }
  double trace(Index lane) const { return totals_[2 * lanes_ + lane]; }

 private:
  Index lanes_;
  std::array<Real, 3 * widest_of<Real>> totals_{};
};

/// Adds up [S d]ᵀ[S d] for one domain in each lane, as packed sums. Neighbouring domains take
/// nearly the same terms, so all lanes take all of them, some at no weight.
template <class Real>
class LaneSums {
 public:
  LaneSums(const Terms& terms, LaneSearch<Real>& search, const Kernels& kernels);

  /// Begins a batch, with its horizontal weights.
  void open(const LaneWeights<Real>& nearby, Index levels, Conveyor& meanwhile);
  /// Of the chosen lanes at one level, where their weights are `weighed`. They may be changed.
  Real* of_level(const LaneWeights<Real>& weighed, const double* heights,
                 const Lanes<Real>& is_chosen);
  /// The same as a plain system for each lane.
  LaneSystems systems_of_level(const LaneWeights<Real>& weighed, const double* heights,
                               const Lanes<Real>& is_chosen);

 private:
  /// Terms at one height have the same weights on every level but for one factor, so they are
  /// summed once. A lane does that if it has enough of them, whatever its neighbours do.
  void share_layers();
  void add(const LaneWeights<Real>& weights, Real* sums, bool accumulate);
  void add_rows(const LaneWeights<Real>& weights, Real* sums, bool accumulate);
  /// Keeps in of_kind_ the terms that are stored, or else the others.
  void take(const LaneWeights<Real>& weights, bool are_stored);
  void add_stored(Real* sums);
  void add_groups(LaneSystems systems, bool accumulate);
  void unfold(const Real* sums, LaneSystems systems) const;
  Index size() const { return packed_size(order_) * kernels_.lanes; }

  const Terms& terms_;
  LaneSearch<Real>& search_;
  const Kernels& all_kernels_;
  const LaneKernels<Real>& kernels_;
  Index order_;

  const LaneWeights<Real>* nearby_ = nullptr;
  Conveyor* meanwhile_ = nullptr;
  bool awaits_layers_ = false;
  LaneWeights<Real> layers_;  // the first term of each shared one, and 1 in the lanes that share it
  LaneWeights<Real> loose_;   // the weights that are in no shared layer
  PanelOf<Real> layer_sums_{};

  std::vector<Range> runs_;
  LaneWeights<Real> some_, of_kind_;
  std::vector<ScaledRow> rows_;
  std::vector<Index> by_size_, group_sizes_;
  std::vector<double> group_weights_;
  std::vector<const Real*> addends_;
  Matrix sums_storage_, layers_storage_, systems_storage_, scratch_, group_scratch_;
};

}  // namespace kalmia
