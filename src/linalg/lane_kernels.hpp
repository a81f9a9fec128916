#pragma once
// Kernels that solve one small problem in each SIMD lane, so that nothing waits on a horizontal sum
// or a square root. Each entry of an array here is a whole vector, and lengths count entries.
// A problem that is padded with zeros to the order of its neighbours keeps every bit of its result.

#include "linalg/panel.hpp"

namespace kalmia {

/// A = Q T Qᵀ. Reflector m is I − tau[m] u uᵀ, with u in the first m entries of row m, then a zero.
struct LaneReduction {
  Panel reflectors;
  Index order;
  double* diagonal;
  double* off_diagonal;
  double* tau;
};

/// T + shift = L D Lᵀ, with a column for each pole: −L below its diagonal, and weight / D.
struct LaneFactors {
  Panel multipliers;
  Panel gains;
  Index order;
  Index poles;
};

struct LaneKernels {
  /// Reduces the lower triangle in `reflectors`, and bounds T's eigenvalues. `scratch` has two
  /// rows.
  void (*tridiagonalize)(LaneReduction a, Panel scratch, double* bound);
  /// B = QᵀB, or B = QB.
  void (*reflect)(LaneReduction a, Panel b, Index width, bool transposed);
  /// F = Q F Qᵀ, from its lower triangle to the whole. `scratch` has two rows.
  void (*reflect_both_sides)(LaneReduction a, Panel f, Panel scratch);

  void (*factor)(LaneReduction a, const double* shifts, const double* weights, LaneFactors factors);
  /// X = Σ weight (T + shift)⁻¹ B. `scratch` has a row of poles for each row of T.
  void (*solve)(LaneFactors factors, Panel b, Index width, Panel x, Panel scratch);
  /// The lower triangle of F = Σ weight (T + shift)⁻¹. It overwrites the gains.
  void (*sum_inverses)(LaneFactors factors, Panel f);
  /// C = AB, or C += AB, for A of rows × inner and B of inner × width.
  void (*multiply)(Factor a, Index rows, Index inner, Panel b, Index width, Panel c,
                   bool accumulate);
  /// The lower triangle of SᵀS, but for its last entry, is set or added to C. S is count × (n + 1).
  void (*gram)(Panel s, Index count, Index n, Panel c, bool accumulate);

  /// Row i of [S d] is rows[taken[i]] times roots[i]. It has room for n + 1 entries rounded up to
  /// vectors.
  void (*pack)(const ScaledRow* rows, const Index* taken, const double* roots, Index count, Index n,
               Panel s);
  /// Puts a plain row into each lane. `to` has room for `length` rounded up to vectors.
  void (*interleave)(const double* const* rows, Index length, double* to);
  /// to[j] = rows[lane][columns[j]] × roots[j] × roots[count − 1], from a plain row for each lane.
  void (*pick)(const double* const* rows, const Index* columns, const double* roots, Index count,
               double* to);
  /// Copies the roots times `factors`, and their names, where some lane is not zero. Returns how
  /// many those are.
  Index (*select)(const double* roots, const Index* names, Index count, const double* factors,
                  double* kept_roots, Index* kept_names);
  /// Moves each lane's roots that are not zero to the front, and notes where they came from.
  /// Returns the most that a lane has. Past a lane's last, one more entry may be set, with a root
  /// of zero.
  Index (*compact)(const double* roots, Index count, double* kept_roots, Index* origins);
  /// Counts the roots that are not zero, and sums root² × norm, with one plain norm for each.
  void (*tally)(const double* roots, const double* norms, Index count, double* counts,
                double* traces);

  /// From values[row][member × widest_vector], the means and anomalies[member][row].
  void (*centre)(Panel values, Index members, Index rows, double* means, Panel anomalies);
  /// values = anomalies + means, where the mean is not NaN.
  void (*restore)(Panel anomalies, const double* means, Index members, Index rows, Panel values);
};

}  // namespace kalmia
