#pragma once
// The arrays of the SIMD kernels. They are row-major, and vectors run along rows.

#include "linalg/matrix.hpp"

namespace kalmia {

/// The most lanes of any target. Rows have room for their length rounded up to this.
inline constexpr Index widest_vector = 8;

/// A stride for rows of `length`: whole cache lines, and an odd number of them, so that a column
/// spreads over all the cache's sets.
constexpr Index padded(Index length) {
  return (divide_up(length, widest_vector) | 1) * widest_vector;
}

/// How many values of a precision fill the widest vector.
template <class Real>
inline constexpr Index widest_of = widest_vector* Index{sizeof(double) / sizeof(Real)};

template <class Real>
struct PanelOf {
  Real* data;
  Index stride;

  Real* operator[](Index row) const { return data + row * stride; }
};
using Panel = PanelOf<double>;

/// A matrix that is read one entry at a time, and so may have any strides.
template <class Real>
struct FactorOf {
  const Real* data;
  Index row_stride;
  Index column_stride;
};
using Factor = FactorOf<double>;

/// One row of S: scale × (values − mean), and its entry of d.
struct ScaledRow {
  const double* values;
  double mean;
  double scale;
  double innovation;
};

/// Scratch space; its values are unspecified. A storage serves one precision for all its life.
template <class Real = double>
PanelOf<Real> scratch_panel(Matrix& storage, Index rows, Index length) {
  constexpr Index per_double = widest_of<Real> / widest_vector;
  storage.reshape(padded(divide_up(length, per_double)), rows);
  return {reinterpret_cast<Real*>(storage.data()), storage.rows() * per_double};
}

}  // namespace kalmia
