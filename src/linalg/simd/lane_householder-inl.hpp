// Householder's reduction and its reflectors, with one matrix in each lane.
// Part of kernels.cpp, which includes it once for each target and precision.

HWY_BEFORE_NAMESPACE();
namespace kalmia::KALMIA_PRECISION::by_lane {

HWY_INLINE Vector dot(const Real* a, const Real* b, Index n) {
  Vector sums[4] = {zero(), zero(), zero(), zero()};
  Index j = 0;
  for (; j + 4 <= n; j += 4) {
    for (int k = 0; k < 4; ++k) sums[k] = hn::MulAdd(at(a, j + k), at(b, j + k), sums[k]);
  }
  for (; j < n; ++j) sums[0] = hn::MulAdd(at(a, j), at(b, j), sums[0]);
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/// Some rows of a Sweep. Those below the reflectors' ends have zeros in u and v, and no diagonal.
template <bool IsBelow>
struct SweepRows {
  template <int Rows>
  static HWY_INLINE void run(Panel a, Index first, Index length, Sweep sweep) {
    Vector v_row[Rows];
    Vector w_row[Rows];
    Vector u_row[Rows];
    Vector dots[Rows];
#pragma GCC unroll 4
    for (int r = 0; r < Rows; ++r) {
      v_row[r] = IsBelow ? zero() : at(sweep.v, first + r);
      u_row[r] = IsBelow ? zero() : at(sweep.u, first + r);
      w_row[r] = at(sweep.w, first + r);
      dots[r] = zero();
    }
    for (Index j = 0; j < length; ++j) {
      const Vector v = at(sweep.v, j);
      const Vector w = at(sweep.w, j);
      const Vector u = at(sweep.u, j);
      Vector sum = at(sweep.product, j);
#pragma GCC unroll 4
      for (int r = 0; r < Rows; ++r) {
        Vector updated = hn::NegMulAdd(w_row[r], v, at(a[first + r], j));
        if constexpr (!IsBelow) updated = hn::NegMulAdd(v_row[r], w, updated);
        put(updated, a[first + r], j);
        dots[r] = hn::MulAdd(updated, u, dots[r]);
        if constexpr (!IsBelow) sum = hn::MulAdd(updated, u_row[r], sum);
      }
      if constexpr (!IsBelow) put(sum, sweep.product, j);
    }

#pragma GCC unroll 4
    for (int r = 0; r < (IsBelow ? 0 : Rows); ++r) {
#pragma GCC unroll 4
      for (int c = 0; c < Rows; ++c) {
        if (c > r) break;
        const Vector updated = hn::NegMulAdd(
            v_row[r], w_row[c], hn::NegMulAdd(w_row[r], v_row[c], at(a[first + r], first + c)));
        put(updated, a[first + r], first + c);
        dots[r] = hn::MulAdd(updated, u_row[c], dots[r]);
        if (c < r) dots[c] = hn::MulAdd(updated, u_row[r], dots[c]);
      }
    }
#pragma GCC unroll 4
    for (int r = 0; r < Rows; ++r) put(dots[r], sweep.product, first + r);
  }
};

/// Over the leading block of order m. Then sets w = τ A u − (τ²/2)(uᵀA u) u.
HWY_NOINLINE void sweep_block(Panel a, Index m, Sweep sweep, const Real* tau, Real* w) {
  constexpr int most = has_32_registers ? 4 : 3;
  const Index odd = (m - 1) % most + 1;  // taken from the top, where rows are short
  run_with<SweepRows<false>, most>(odd, a, Index{0}, Index{0}, sweep);
  for (Index i = odd; i < m; i += most) SweepRows<false>::run<most>(a, i, i, sweep);
  const Vector along_u = load(tau) * splat(0.5) * (load(tau) * dot(sweep.product, sweep.u, m));
  for (Index j = 0; j < m; ++j)
    put(hn::NegMulAdd(along_u, at(sweep.u, j), load(tau) * at(sweep.product, j)), w, j);
}

inline void tridiagonalize(LaneReduction<Real> a, Panel scratch, Real* bound) {
  Real* const w = scratch[0];
  std::fill_n(w, a.order * lanes, 0.);
  const Real* v = w;
  Vector below = zero();
  Vector largest = zero();  // of Gershgorin's bounds
  for (Index m = a.order - 1; m >= 0; --m) {
    Real* const u = a.reflectors[m];
    const Vector v_m = at(v, m);
    const Vector w_m = at(w, m);
    const Vector diagonal = hn::NegMulAdd(v_m + v_m, w_m, at(u, m));
    for (Index j = 0; j < m; ++j)
      put(hn::NegMulAdd(v_m, at(w, j), hn::NegMulAdd(w_m, at(v, j), at(u, j))), u, j);
    put(zero(), u, m);
    const Vector norm2 = dot(u, u, m);
    const Vector norm = hn::Sqrt(norm2);
    put(diagonal, a.diagonal, m);
    put(below, a.off_diagonal, m);
    put(zero(), a.tau, m);
    largest = hn::Max(largest, diagonal + norm + hn::Abs(below));
    if (m == 0) break;

    const Vector last = at(u, m - 1);
    below = hn::Neg(hn::CopySign(norm, last));
    const Vector tau = splat(1) / hn::Max(hn::NegMulAdd(below, last, norm2), splat(negligible));
    put(hn::IfThenElseZero(hn::Gt(norm2, splat(negligible)), tau), a.tau, m);
    put(last - below, u, m - 1);
    sweep_block(a.reflectors, m, {v, w, u, scratch[1]}, a.tau + m * lanes, w);
    v = u;
  }
  store(largest, bound);
}

inline void reflect_both_sides(LaneReduction<Real> a, Panel f, Panel scratch) {
  const Index n = a.order;
  Real* const w = scratch[0];
  std::fill_n(w, n * lanes, 0.);
  for (Index m = 1; m <= n; ++m) {
    // The last turn only applies reflector n − 1; its products go unused.
    const Index coming = std::min(m, n - 1);
    const Sweep sweep{a.reflectors[m - 1], w, a.reflectors[coming], scratch[1]};
    for (Index i = m; i < n; i += 4) run_with<SweepRows<true>, 4>(n - i, f, i, m, sweep);
    sweep_block(f, m, sweep, a.tau + coming * lanes, w);
    for (Index i = m; i < n; ++i) put(at(a.tau, m) * at(sweep.product, i), w, i);
  }
  for (Index i = 1; i < n; ++i) {
    for (Index j = 0; j < i; ++j) put(at(f[i], j), f[j], i);
  }
}

/// Each pass applies one reflector to some columns, and takes their products with the next.
struct ReflectColumns {
  template <int Columns>
  static HWY_INLINE void pass(Vector applied, Vector coming, const Vector* amounts, Real* row,
                              Vector* dots) {
    for (int c = 0; c < Columns; ++c) {
      const Vector updated = hn::NegMulAdd(applied, amounts[c], at(row, c));
      put(updated, row, c);
      dots[c] = hn::MulAdd(coming, updated, dots[c]);
    }
  }

  template <int Columns>
  static HWY_NOINLINE void run(LaneReduction<Real> a, Panel b, bool transposed) {
    Vector amounts[Columns];
    for (int c = 0; c < Columns; ++c) amounts[c] = zero();
    const Real* applied = a.reflectors[transposed ? a.order - 1 : 0];
    for (Index step = 0; step < a.order; ++step) {
      const Index m = transposed ? a.order - 1 - step : std::min(step + 1, a.order - 1);
      const Index length = 1 + (transposed ? m : step);
      const Real* const coming = a.reflectors[m];
      Vector even[Columns];
      Vector odd[Columns];
      for (int c = 0; c < Columns; ++c) even[c] = odd[c] = zero();
      if (length % 2 == 1) pass<Columns>(at(applied, 0), at(coming, 0), amounts, b[0], odd);
      for (Index i = length % 2; i < length; i += 2) {
        pass<Columns>(at(applied, i), at(coming, i), amounts, b[i], even);
        pass<Columns>(at(applied, i + 1), at(coming, i + 1), amounts, b[i + 1], odd);
      }
      for (int c = 0; c < Columns; ++c) amounts[c] = at(a.tau, m) * (even[c] + odd[c]);
      applied = coming;
    }
  }
};

inline void reflect(LaneReduction<Real> a, Panel b, Index width, bool transposed) {
  for (Index c = 0; c < width; c += 3)
    run_with<ReflectColumns, 3>(width - c, a, Panel{b.data + c * lanes, b.stride}, transposed);
}

}  // namespace kalmia::KALMIA_PRECISION::by_lane
HWY_AFTER_NAMESPACE();
