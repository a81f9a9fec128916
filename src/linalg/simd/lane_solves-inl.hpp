// Sums of shifted tridiagonal solves, with one matrix in each lane.
// Part of kernels.cpp, which includes it once for each target and precision.

HWY_BEFORE_NAMESPACE();
namespace kalmia::KALMIA_PRECISION::by_lane {

/// This many recurrences side by side hide each other's latency.
inline constexpr int poles_at_once = 8;

inline void factor(LaneReduction<Real> a, const Real* shifts, const Real* weights,
                   LaneFactors<Real> factors) {
  for (Index i = 0; i < a.order; ++i) {
    for (Index s = 0; s < factors.poles; ++s) {
      Vector pivot = at(a.diagonal, i) + at(shifts, s);
      if (i > 0)
        pivot = hn::MulAdd(at(factors.multipliers[i - 1], s), at(a.off_diagonal, i - 1), pivot);
      const Vector reciprocal = splat(1) / pivot;
      put(hn::Neg(at(a.off_diagonal, i) * reciprocal), factors.multipliers[i], s);
      put(at(weights, s) * reciprocal, factors.gains[i], s);
    }
  }
}

struct SolvePoles {
  template <int Poles>
  static HWY_NOINLINE void run(LaneFactors<Real> factors, Index first, Panel b, Panel x,
                               Panel halfway) {
    Vector carried[Poles];
    for (int s = 0; s < Poles; ++s) carried[s] = zero();
    for (Index i = 0; i < factors.order; ++i) {
      const Real* const multipliers = factors.multipliers[std::max<Index>(i - 1, 0)];
      const Vector right = load(b[i]);
      for (int s = 0; s < Poles; ++s) {
        carried[s] = hn::MulAdd(at(multipliers, first + s), carried[s], right);
        put(carried[s] * at(factors.gains[i], first + s), halfway[i], s);
      }
    }
    for (int s = 0; s < Poles; ++s) carried[s] = zero();
    for (Index i = factors.order - 1; i >= 0; --i) {
      Vector sum = first == 0 ? zero() : load(x[i]);
      for (int s = 0; s < Poles; ++s) {
        carried[s] =
            hn::MulAdd(at(factors.multipliers[i], first + s), carried[s], at(halfway[i], s));
        sum = sum + carried[s];
      }
      store(sum, x[i]);
    }
  }
};

inline void solve(LaneFactors<Real> factors, Panel b, Index width, Panel x, Panel scratch) {
  for (Index s = 0; s < factors.poles; s += poles_at_once) {
    for (Index c = 0; c < width; ++c) {
      run_with<SolvePoles, poles_at_once>(factors.poles - s, factors, s,
                                          Panel{b.data + c * lanes, b.stride},
                                          Panel{x.data + c * lanes, x.stride}, scratch);
    }
  }
}

/// Each entry of a tridiagonal matrix's inverse is a multiplier times the entry to its right.
/// Far from the diagonal they would decay into denormal numbers, which are slow. So they are kept
/// above a floor, and what is near that is then dropped, as a pole of no weight must leave no
/// trace.
struct SumInverses {
  template <int Poles>
  static HWY_NOINLINE void run(LaneFactors<Real> factors, Index first, Real* f) {
    const Vector floor = splat(Real(is_single ? 1e-30 : 1e-150));
    const Vector least = splat(Real(is_single ? 1e-15 : 1e-120));
    for (Index i = 0; i < factors.order; ++i) {
      Vector entries[Poles];
      for (int s = 0; s < Poles; ++s) entries[s] = at(factors.gains[i], first + s);
      for (Index j = i; j >= 0; --j) {
        const Real* const multipliers = factors.multipliers[std::max<Index>(j - 1, 0)];
        Vector sum = first == 0 ? zero() : at(row_of(f, i), j);
        for (int s = 0; s < Poles; ++s) {
          sum = sum + entries[s];
          entries[s] = hn::MulAdd(entries[s], at(multipliers, first + s), floor);
        }

        put(hn::IfThenElseZero(hn::Gt(hn::Abs(sum), least), sum), row_of(f, i), j);
      }
    }
  }
};

inline void sum_inverses(LaneFactors<Real> factors, Real* f) {
  for (Index i = factors.order - 2; i >= 0; --i) {  // the gains become the inverses' diagonals
    for (Index s = 0; s < factors.poles; ++s) {
      const Vector multiplier = at(factors.multipliers[i], s);
      put(hn::MulAdd(multiplier * multiplier, at(factors.gains[i + 1], s), at(factors.gains[i], s)),
          factors.gains[i], s);
    }
  }
  for (Index s = 0; s < factors.poles; s += poles_at_once)
    run_with<SumInverses, poles_at_once>(factors.poles - s, factors, s, f);
}

}  // namespace kalmia::KALMIA_PRECISION::by_lane
HWY_AFTER_NAMESPACE();
