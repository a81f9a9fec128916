#pragma once

#include "toy_models/slab.hpp"

namespace kalmia::toy {

/// What potential vorticity has beside the Laplacian: −rigidity·ψ + coupling·δ²ψ, where δ² is the
/// second difference across the layers, with no flux through the top or the bottom.
struct Stretching {
  double rigidity = 0;
  double coupling = 0;
};

/// Solves (∇² + stretching) ψ = q to rounding. Each rank transforms its rows to vertical modes and
/// wavenumbers in x; after a transpose it solves along y for its share of those. No sum spans two
/// ranks, so the result is the same on any number of them.
class Helmholtz {
 public:
  Helmholtz(const Slab& slab, Stretching stretching);

  /// Replaces q by ψ at the points that evolve. A constant that q leaves open is 0.
  void solve(Vector& field);

 private:
  void prepare_columns(Stretching stretching);
  /// Multiplies each row's lines by the matrix of vertical modes, or by its transpose.
  void mix_layers(bool is_to_modes);
  void eliminate();
  void divide_spectra();

  const Slab& slab_;
  Index size_;   ///< points that evolve along either axis
  Share waves_;  ///< this rank's, numbered as mode × size + wavenumber
  RowTransform transform_;
  Exchange to_columns_;
  Exchange to_rows_;
  Vector modes_;    ///< [mode][layer], orthonormal
  Vector rows_;     ///< [own row][all waves]
  Vector columns_;  ///< [all rows][own wave]
  Vector factors_;  ///< like columns_: the reciprocal pivots, or eigenvalues
  Vector scratch_;
};

}  // namespace kalmia::toy
