#pragma once
// Kernels that solve one small problem in each SIMD lane, so that nothing waits on a horizontal sum
// or a square root. Each entry of an array here is a whole vector, and lengths count entries.
// They are written once, for Real = double and float.
// A problem that is padded with zeros to the order of its neighbours keeps every bit of its result.

#include <cmath>
#include <span>

#include "linalg/conveyor.hpp"

namespace kalmia {

/// Packed sums are the lower triangle of [S d]ᵀ[S d], row after row. This is where a row begins.
constexpr Index packed_row(Index row) { return row * (row + 1) / 2; }
/// For n coordinates, with a vector to spare, and rounded up to whole blocks of the kernels.
constexpr Index packed_size(Index n) { return round_up(packed_row(n + 1) + widest_vector - 1, 24); }

/// add_rows takes this many rows at a time, so that they stay in the first-level cache.
inline constexpr Index rows_per_chunk = 64;
inline constexpr Index scratch_for_rows = rows_per_chunk * 64;

/// Anomalies sum to zero, so N − 1 coordinates describe them. In the basis Ω of the error subspace
/// (Nerger et al. 2012), those are the first N − 1 members less an origin: the mean, plus this
/// share of the last member's anomaly.
inline double last_member_share(Index members) { return 1 / (std::sqrt(double(members)) + 1); }

/// Of one term of SᵀS, at a weight of 1.
struct TermSize {
  double observations;
  double trace;
};

/// A = Q T Qᵀ. Reflector m is I − tau[m] u uᵀ, with u in the first m entries of row m, then a zero.
template <class Real>
struct LaneReduction {
  Real* reflectors;  ///< packed
  Index order;
  Real* diagonal;
  Real* off_diagonal;
  Real* tau;
  Real* overlaps;  ///< of each reflector with the next
};

/// T + shift = L D Lᵀ, with a column for each pole: −L below its diagonal, and weight / D.
template <class Real>
struct LaneFactors {
  PanelOf<Real> multipliers;
  PanelOf<Real> gains;
  Index order;
  Index poles;
};

template <class Real>
struct LaneKernels {
  Index lanes;

  /// Reduces the matrix in `reflectors`, sets the row b after it to Qᵀb, and bounds T's
  /// eigenvalues. `scratch` has two rows.
  void (*tridiagonalize)(LaneReduction<Real> a, PanelOf<Real> scratch, Real* bound);
  /// B = QᵀB, or B = QB.
  void (*reflect)(LaneReduction<Real> a, PanelOf<Real> b, Index width, bool transposed);
  /// The packed F = Q F Qᵀ, and the row b after it = Q b. `scratch` has two rows.
  void (*reflect_both_sides)(LaneReduction<Real> a, Real* f, PanelOf<Real> scratch);

  void (*factor)(LaneReduction<Real> a, const Real* shifts, const Real* weights,
                 LaneFactors<Real> factors);
  /// X = Σ weight (T + shift)⁻¹ B. `scratch` has a row of poles for each row of T.
  void (*solve)(LaneFactors<Real> factors, PanelOf<Real> b, Index width, PanelOf<Real> x,
                PanelOf<Real> scratch);
  /// The packed F = Σ weight (T + shift)⁻¹. It overwrites the gains.
  void (*sum_inverses)(LaneFactors<Real> factors, Real* f);
  /// C = AB, or C += AB, for A of rows × inner and B of inner × width.
  void (*multiply)(FactorOf<Real> a, Index rows, Index inner, PanelOf<Real> b, Index width,
                   PanelOf<Real> c, bool accumulate);

  /// C = AB, for a packed symmetric A of order n; then one more row of C, from A's row n.
  /// Meanwhile it prefetches what is `coming`.
  void (*multiply_packed)(Real* a, Index n, PanelOf<Real> b, Index width, PanelOf<Real> c,
                          std::span<const Real> coming);

  /// Writes plain rows of [S d]. They need room for n + 1 entries, rounded up to widest_vector.
  void (*write_rows)(const ScaledRow* rows, Index count, Index n, PanelOf<Real> y);
  /// Sets, or adds to, packed sums: the products of such rows with themselves, each with a weight
  /// for every lane. `scratch` has scratch_for_rows values.
  void (*add_rows)(const Real* const* rows, const Real* weights, Index count, Index n, Real* sums,
                   bool accumulate, Real* scratch, Conveyor& meanwhile);
  /// Adds terms that are plain packed sums already.
  void (*add_terms)(const Real* const* terms, const Real* weights, Index count, Index n,
                    Real* sums);
  /// sums = Σ factors[t] × parts[t], all of them packed, with a value for every lane.
  void (*combine)(const Real* const* parts, const Real* factors, Index count, Index n, Real* sums);

  /// Multiplies weights by a plain factor each, if there are factors, and by a mask. Copies those
  /// of which some lane is not zero, and their names, and returns how many they are.
  Index (*select)(const Real* weights, const Index* names, Index count, const Real* factors,
                  const Real* mask, Real* kept_weights, Index* kept_names);
  /// Three vectors of totals over the weights that are not zero: their number, their
  /// observations, and weight × trace.
  void (*tally)(const Real* weights, const Index* names, Index count, const TermSize* sizes,
                Real* totals);

  /// From values[row][member × widest_of<Real>], the means and anomalies[member][row]. If it
  /// `projects`, the anomalies are the N − 1 coordinates in the error subspace.
  void (*centre)(PanelOf<Real> values, Index members, Index rows, bool projects, Real* means,
                 PanelOf<Real> anomalies);
  /// The reverse, where the mean is not NaN.
  void (*restore)(PanelOf<Real> anomalies, const Real* means, Index members, Index rows,
                  bool projects, PanelOf<Real> values);

  /// Makes the copies that are left.
  void (*convey_all)(Conveyor& conveyor);
};

}  // namespace kalmia
