#pragma once

#include "obs/interpolation.hpp"
#include "variational/vectors.hpp"

namespace kalmia {

/// The part of H, and of Hᵀ, that is not the built-in interpolation. Calls are collective.
class OtherOperators {
 public:
  virtual ~OtherOperators() = default;
  virtual Vector tangent(const Vector& dx) = 0;
  virtual Vector adjoint(const Vector& y) = 0;
};

/// The records in use, each divided by its error, so that R has a unit diagonal. A vector has a row
/// for every record of this rank, and is zero at the others. Calls are collective.
class ScaledObservations {
 public:
  /// H is zero for the records that the interpolation does not cover.
  ScaledObservations(const Layout& layout, const Interpolation& interpolation,
                     const ObservationSet& observations);

  const Layout& layout() const { return *layout_; }
  const Interpolation& interpolation() const { return *interpolation_; }
  const std::vector<Record>& records() const { return *records_; }
  /// The records in use.
  const std::vector<Index>& used() const { return used_; }
  /// The same with fewer of them.
  ScaledObservations only(const std::function<bool(const Record&)>& is_kept) const;

  /// d: the values less the prior means.
  Vector innovations() const;
  /// H x, and x += Hᵀ y.
  Vector observe(const Vector& x) const;
  void add_adjoint(const Vector& y, Vector& x) const;
  Vector adjoint(const Vector& y) const;
  /// Whether H reads only the interpolation's stencil points.
  bool is_interpolation() const { return !others_; }

 protected:
  std::shared_ptr<OtherOperators> others_;

 private:
  const Layout* layout_;
  const Interpolation* interpolation_;
  const std::vector<Record>* records_;
  std::vector<Index> used_;
};

}  // namespace kalmia
