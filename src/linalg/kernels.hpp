#pragma once
// The SIMD kernels of the local analysis. No result depends on an address or on a neighbouring
// lane, which keeps answers bit-identical on any layout.

#include <string>
#include <type_traits>
#include <vector>

#include "linalg/lane_kernels.hpp"
#include "linalg/metric.hpp"

namespace kalmia {

/// A symmetric tridiagonal matrix, and the Householder factors of the reduction that gave it.
struct Tridiagonal {
  double* diagonal;
  double* off_diagonal;
  double* tau;
  double* overlaps;  ///< of every other reflector with the one before
};

/// For each row and shift of T + shift: the multipliers that carry it into the next row down and
/// the next row up, and its weight times its entry on the inverse's diagonal.
struct ShiftedFactors {
  Panel down;
  Panel up;
  Panel gain;

  ShiftedFactors from(Index shift) const {
    return {{down.data + shift, down.stride},
            {up.data + shift, up.stride},
            {gain.data + shift, gain.stride}};
  }
};

/// x += taper × (predictor · x) × increments, where x is the members of one value.
struct Regression {
  const double* predictor;
  const double* increments;
  const double* tapers;
};

/// A plain SᵀS and Sᵀd for each lane, one after another.
struct LaneSystems {
  Panel rows;
  Index height;  ///< of each: SᵀS in whole blocks, and then Sᵀd

  Panel of(Index lane) const { return {rows[lane * height], rows.stride}; }
};

struct PackedShape {
  Index members;
  Index rows;
  Index columns;
};

/// A symmetric matrix is held as its lower triangle plus whole diagonal blocks of `lanes`, and is
/// zero from n to the end of the last block.
struct Kernels {
  const char* name;
  Index lanes;

  /// Writes the rows of S, zero from n on, and adds Sᵀd to `projection`.
  void (*pack)(const ScaledRow* rows, Index count, Index n, Panel s, double* projection);
  /// The symmetric n × n matrix C = SᵀS, or C += SᵀS.
  void (*gram)(Panel s, Index count, Index n, Panel c, bool accumulate);
  /// The symmetric C = Σ weights[t] terms[t]. Row `extra_row` is summed too.
  void (*combine)(const double* const* terms, const double* weights, Index count, Index n,
                  Index extra_row, Panel c);
  /// The symmetric C = diag(scales) G diag(scales), from a G that is stored in full.
  void (*scale_symmetric)(Panel g, const double* scales, Index n, Panel c);
  /// C = AB, or C += AB, for A of rows × inner and B of inner × width, rounded up to vectors.
  void (*multiply)(Factor a, Index rows, Index inner, Panel b, Index width, Panel c,
                   bool accumulate);

  /// A = Q T Qᵀ. The rows of A become the reflectors of Q. `scratch` has two rows. It prefetches
  /// the matrix that is `coming`, if any, which has the shape of A.
  void (*tridiagonalize)(Panel a, Index n, Tridiagonal t, Panel scratch, const double* coming);
  /// B = QᵀB, or B = QB.
  void (*reflect)(Panel reflectors, Tridiagonal t, Index n, Panel b, Index width, bool transposed);
  void (*factor_shifted)(Tridiagonal t, Index n, const double* shifts, const double* weights,
                         Index count, ShiftedFactors factors);
  /// X = Σ weight (T + shift)⁻¹ B
  void (*solve_shifted)(ShiftedFactors factors, Index n, Index count, Panel b, Index width,
                        Panel x);

  /// Applies the steps in order to the columns of X. Each has a taper for every column; or, if they
  /// are uniform, one vector that serves each vector of columns.
  void (*regress)(const Regression* steps, Index count, Index n, Panel x, Index width,
                  bool is_uniform);
  void (*regress_one)(Regression step, Index n, double* x);

  /// The means of the first `width` columns over n rows, and the anomalies, zero beyond them.
  void (*centre)(Panel values, Index n, Index width, double* means, Panel anomalies);
  /// values = anomalies + means, in the columns whose mean is not NaN, of the first `width`.
  void (*restore)(Panel anomalies, const double* means, Index n, Index width, Panel values);

  /// `to` needs room for whole vectors both ways, and is zero from `rows` on.
  void (*transpose)(Panel from, Index rows, Index columns, Panel to);
  /// Fills in the upper triangle of a symmetric matrix.
  void (*mirror)(Panel c, Index n);
  /// Between members[m][first_rows[row] + c] and buffer[m][c × column_size + row].
  void (*gather_columns)(Panel members, const Index* first_rows, PackedShape shape, Panel buffer,
                         Index column_size);
  void (*scatter_columns)(Panel members, const Index* first_rows, PackedShape shape, Panel buffer,
                          Index column_size);
  /// The n × n matrix C = Σ weights[t] terms[t], whose terms have rows `stride` apart.
  void (*blend)(const double* const* terms, Index stride, const double* weights, Index count,
                Index n, Panel c);

  /// sums += weight × ((1 − share) lower + share upper), with the bits of a plain loop. It reads no
  /// upper values if the share is zero, and nothing beyond `count`.
  void (*add_blend)(double weight, const double* lower, const double* upper, double share,
                    Index count, double* sums);

  /// The rows of `sites` are three coordinates and a radius; gives each distance over its radius.
  void (*distance_fractions)(Metric metric, const double* from, Panel sites, Index count,
                             double* fractions);
  void (*square_roots)(double* values, Index count);
  /// Replaces each distance, as a fraction of the support, by Gaspari and Cohn's (1999) weight.
  void (*gaspari_cohn)(double* distances, Index count);
  /// Runs `repeats` rounds of independent multiply-adds and returns their flops: the core's peak.
  double (*peak_flops)(Index repeats);

  LaneKernels<double> by_lane;
  LaneKernels<float> by_single_lane;

  // These have one problem in each lane too, in double precision only.

  /// The distances of the named sites (three coordinates and a radius each) from `width` places,
  /// whose coordinates are the rows of `from`, over the radius. Keeps the sites that may reach some
  /// place, and their names, and returns how many they are.
  Index (*lane_fractions)(Metric metric, Panel from, Index width, const double* sites,
                          const Index* names, Index count, double* fractions, Index* kept_names);
  /// For each lane, Σ weights[g] × [S d]ᵀS over groups of `sizes[g]` consecutive rows. It sets, or
  /// adds to, the systems.
  void (*add_groups)(const ScaledRow* rows, const Index* sizes, const double* weights, Index groups,
                     Index n, LaneSystems systems, bool accumulate, Matrix& scratch);
  /// Takes `length` entries, rounded up to vectors, out of their lanes into a plain row for each.
  void (*unfold)(const double* packed, Index length, Panel rows);
  /// Row i of [S d] is rows[taken[i]] times roots[i]. It has room for n + 1 entries rounded up to
  /// vectors.
  void (*pack_lanes)(const ScaledRow* rows, const Index* taken, const double* roots, Index count,
                     Index n, Panel s);
  /// to[j] = rows[lane][columns[j]] × roots[j] × roots[count − 1], from a plain row for each lane.
  void (*pick)(const double* const* rows, const Index* columns, const double* roots, Index count,
               double* to);
  /// Moves each lane's weights that are not zero to the front, and notes where they came from.
  /// Returns the most that a lane has. Past a lane's last, one more entry may be set, with a weight
  /// of zero.
  Index (*compact)(const double* weights, Index count, double* kept_weights, Index* origins);

  template <class Real>
  const LaneKernels<Real>& lanes_of() const {
    if constexpr (std::is_same_v<Real, float>) {
      return by_single_lane;
    } else {
      return by_lane;
    }
  }
};

/// Every target that this processor can run, best first.
std::vector<const Kernels*> supported_kernels();

/// The best of them, or the one that the environment variable KALMIA_SIMD names.
const Kernels& best_kernels();

}  // namespace kalmia
