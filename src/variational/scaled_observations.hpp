#pragma once

#include "obs/interpolation.hpp"
#include "obs/superobservations.hpp"
#include "variational/vectors.hpp"

namespace kalmia {

/// The part of H, and of Hᵀ, that is not the built-in interpolation: for each record, before
/// superobservations and scaling. Calls are collective.
class OtherOperators {
 public:
  virtual ~OtherOperators() = default;
  virtual Vector tangent(const Vector& dx) = 0;
  virtual Vector adjoint(const Vector& y) = 0;
};

/// The linear observation operator R^(−1/2) G H for the records in use, so that R has a unit
/// diagonal. G makes the superobservations. A vector has a row for every record of this rank, and
/// is zero at those not in use. Calls are collective.
class ScaledObservations {
 public:
  using Choice = std::function<bool(Index record)>;

  /// H is zero for the records that the interpolation does not cover.
  ScaledObservations(const Layout& layout, const Interpolation& interpolation, Jacobian jacobian,
                     const Superobservations& superobservations, const ObservationSet& observations,
                     Index members);

  const Layout& layout() const { return *layout_; }
  const Interpolation& interpolation() const { return *interpolation_; }
  const std::vector<Record>& records() const { return observations_->records; }
  /// The records in use.
  const std::vector<Index>& used() const { return used_; }
  /// The records whose predictions enter those: themselves, and the parts of superobservations.
  const std::vector<Index>& terms() const { return terms_; }
  /// The same with fewer records in use.
  ScaledObservations only(const Choice& is_kept) const;
  /// The part of the operator that comes from some of the terms.
  ScaledObservations part(const Choice& is_kept) const;

  /// d: the values less the means of their predictions.
  Vector innovations() const;
  /// H x, and x += Hᵀ y.
  Vector observe(const Vector& x) const;
  void add_adjoint(const Vector& y, Vector& x) const;
  Vector adjoint(const Vector& y) const;
  /// Whether H reads only the interpolation's stencil points.
  bool is_interpolation() const { return !others_; }
  /// The built-in part of G H, unscaled, with a row for each column of `states`.
  Matrix interpolate_unscaled(const Matrix& states) const;
  /// For each record, the mean of a value over the rows that it reads, weighted by |H|.
  Matrix mean_over_reads(const Vector& values) const;

 protected:
  /// R^(−1/2) G, on a prediction for each record.
  Vector combine(std::span<const double> predicted) const;

  /// R^(−1/2) G H(state) for the built-in H, with its formulas as they are.
  Vector interpolate(const Vector& state) const;
  /// Takes the tangent of those formulas at another state.
  void linearise_formulas(const Vector& state) const;

  std::shared_ptr<OtherOperators> others_;

 private:
  /// Gᵀ, on a value for each record in use.
  Matrix distribute(const std::function<double(Index record)>& value_of) const;
  void find_terms();

  const Layout* layout_;
  const Interpolation* interpolation_;
  mutable std::shared_ptr<const Jacobian> jacobian_;
  const Superobservations* superobservations_;
  const ObservationSet* observations_;
  Index members_;
  std::vector<Index> used_;
  std::vector<Index> terms_;
};

}  // namespace kalmia
