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

struct Panel {
  double* data;
  Index stride;

  double* operator[](Index row) const { return data + row * stride; }
};

/// A matrix that is read one entry at a time, and so may have any strides.
struct Factor {
  const double* data;
  Index row_stride;
  Index column_stride;
};

/// One row of S: scale × (values − mean), and its entry of d.
struct ScaledRow {
  const double* values;
  double mean;
  double scale;
  double innovation;
};

/// Scratch space; its values are unspecified.
inline Panel scratch_panel(Matrix& storage, Index rows, Index length) {
  storage.reshape(padded(length), rows);
  return {storage.data(), storage.rows()};
}

}  // namespace kalmia
