#pragma once

#include "filters/variational/vectors.hpp"
#include "obs/interpolation.hpp"

namespace kalmia {

/// The records in use, each divided by its error, so that R has a unit diagonal. A vector has a row
/// for every record of this rank, and is zero at the others. Calls are collective.
class ScaledObservations {
 public:
  /// The interpolation must cover every record in use.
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

 private:
  const Layout* layout_;
  const Interpolation* interpolation_;
  const std::vector<Record>* records_;
  std::vector<Index> used_;
};

}  // namespace kalmia
