#pragma once

#include "obs/interpolation.hpp"

namespace kalmia {

/// An Interpolation's plan takes several times the memory of its records. So for very many records,
/// this plans a piece at a time, and again for each use. The results are the same. All calls are
/// collective.
class PiecewiseInterpolation {
 public:
  /// In as many pieces as parts_for() gives. Without `at_once`, it is whole. The records must keep
  /// their order and, in pieces, their positions.
  PiecewiseInterpolation(const OperatorSetup& setup, const std::vector<Source>& sources,
                         ObservationSet& observations, std::optional<Index> at_once);

  /// Interpolation::settle, and then apply() to set the observations' own predictions.
  void predict_prior(const Ensemble& ensemble, int threads);

  // After that, these are as in Interpolation.
  bool covers(Index record) const {
    return whole_ ? whole_->covers(record) : bool(is_covered_[record]);
  }
  void apply(MemberView states, Matrix& predicted, int threads,
             Interpolation::Members members = Interpolation::Members::prior) const;
  /// Calls take(record, mean, variance) for each record that it covers.
  void moments(MemberView states, Index members, int threads,
               const std::function<void(Index, double, double)>& take) const;

  /// Only if there was no limit.
  Interpolation& whole() { return whole_.value(); }
  const Interpolation& whole() const { return whole_.value(); }

 private:
  struct Piece {
    Range records;
    StencilPlan::Reweighting reweighting = {};
  };

  ObservationSet copy_of(Range records) const;
  /// Calls use(interpolation, its records) for each piece, planned anew.
  void for_each_piece(const std::function<void(const Interpolation&, Range)>& use) const;

  const OperatorSetup& setup_;
  const std::vector<Source>& sources_;
  ObservationSet& observations_;
  std::optional<Interpolation> whole_;
  std::vector<Piece> pieces_;
  std::vector<bool> is_covered_;
};

}  // namespace kalmia
