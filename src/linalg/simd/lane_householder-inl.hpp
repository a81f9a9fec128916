// Householder's reduction and its reflectors, with one matrix in each lane.
// Part of kernels.cpp, which includes it once for each target and precision.

HWY_BEFORE_NAMESPACE();
namespace kalmia::KALMIA_PRECISION::by_lane {

/// Some rows of a Sweep. Those below the reflectors' ends have zeros in u and v, and no diagonal.
template <bool IsBelow>
struct SweepRows {
  template <int Rows>
  static HWY_INLINE void run(Real* a, Index first, Index length, Sweep sweep, Vector* curvature) {
    const auto rows = rows_of<Rows>(a, first);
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
        Vector updated = hn::NegMulAdd(w_row[r], v, at(rows[r], j));
        if constexpr (!IsBelow) updated = hn::NegMulAdd(v_row[r], w, updated);
        put(updated, rows[r], j);
        dots[r] = hn::MulAdd(updated, u, dots[r]);
        if constexpr (!IsBelow) sum = hn::MulAdd(updated, u_row[r], sum);
      }
      if constexpr (!IsBelow) put(sum, sweep.product, j);
    }

    Vector left[Rows];  // of the diagonal block, which counts twice in uᵀA u
#pragma GCC unroll 4
    for (int r = 0; r < (IsBelow ? 0 : Rows); ++r) {
      left[r] = dots[r];
#pragma GCC unroll 4
      for (int c = 0; c < Rows; ++c) {
        if (c > r) break;
        const Vector updated = hn::NegMulAdd(
            v_row[r], w_row[c], hn::NegMulAdd(w_row[r], v_row[c], at(rows[r], first + c)));
        put(updated, rows[r], first + c);
        dots[r] = hn::MulAdd(updated, u_row[c], dots[r]);
        if (c < r) dots[c] = hn::MulAdd(updated, u_row[r], dots[c]);
      }
    }
#pragma GCC unroll 4
    for (int r = 0; r < Rows; ++r) {
      put(dots[r], sweep.product, first + r);
      if constexpr (!IsBelow)
        curvature[r % 2] = hn::MulAdd(u_row[r], left[r] + dots[r], curvature[r % 2]);
    }
  }
};

/// Over the leading block of order m. Gives α in the next w = τ A u − α u, which is τ² uᵀA u / 2.
HWY_NOINLINE Vector sweep_block(Real* a, Index m, Sweep sweep, Vector tau) {
  constexpr int most = has_32_registers ? 4 : 3;
  const Index odd = (m - 1) % most + 1;  // taken from the top, where rows are short
  Vector curvature[2] = {zero(), zero()};
  run_with<SweepRows<false>, most>(odd, a, Index{0}, Index{0}, sweep, +curvature);
  for (Index i = odd; i < m; i += most) SweepRows<false>::run<most>(a, i, i, sweep, curvature);
  return tau * splat(0.5) * (tau * (curvature[0] + curvature[1]));
}

inline void tridiagonalize(LaneReduction<Real> a, Panel scratch, Real* bound) {
  Real* const w = scratch[0];
  Real* const product = scratch[1];
  std::fill_n(w, a.order * lanes, 0.);
  std::fill_n(product, a.order * lanes, 0.);
  Real* const b = row_of(a.reflectors, a.order);
  const Real* v = w;
  Vector b_along_v = zero();
  Vector tau = zero();
  Vector along_v = zero();
  Vector below = zero();
  Vector largest = zero();  // of Gershgorin's bounds
  for (Index m = a.order - 1; m >= 0; --m) {
    // One pass finishes w, brings row m and b up to date, and takes their products.
    Real* const u = row_of(a.reflectors, m);
    const Vector v_m = at(v, m);
    const Vector w_m = hn::NegMulAdd(along_v, v_m, tau * at(product, m));
    Vector norm2 = zero();
    Vector overlap = zero();
    Vector with_b = zero();
    put(hn::NegMulAdd(b_along_v, v_m, at(b, m)), b, m);
    for (Index j = 0; j < m; ++j) {
      const Vector v_j = at(v, j);
      const Vector w_j = hn::NegMulAdd(along_v, v_j, tau * at(product, j));
      const Vector u_j = hn::NegMulAdd(v_m, w_j, hn::NegMulAdd(w_m, v_j, at(u, j)));
      const Vector b_j = hn::NegMulAdd(b_along_v, v_j, at(b, j));
      put(b_j, b, j);
      put(w_j, w, j);
      put(u_j, u, j);
      norm2 = norm2 + u_j * u_j;
      overlap = overlap + u_j * v_j;
      with_b = with_b + u_j * b_j;
    }
    const Vector diagonal = hn::NegMulAdd(v_m + v_m, w_m, at(u, m));
    const Vector norm = hn::Sqrt(norm2);
    put(zero(), u, m);
    put(diagonal, a.diagonal, m);
    put(below, a.off_diagonal, m);
    put(zero(), a.tau, m);
    put(zero(), a.overlaps, m);
    largest = hn::Max(largest, diagonal + norm + hn::Abs(below));
    if (m == 0) break;

    const Vector last = at(u, m - 1);
    below = hn::Neg(hn::CopySign(norm, last));
    tau = splat(1) / hn::Max(hn::NegMulAdd(below, last, norm2), splat(negligible));
    tau = hn::IfThenElseZero(hn::Gt(norm2, splat(negligible)), tau);
    put(tau, a.tau, m);
    put(hn::NegMulAdd(below, at(v, m - 1), overlap), a.overlaps, m);
    b_along_v = tau * hn::NegMulAdd(below, at(b, m - 1), with_b);
    put(last - below, u, m - 1);
    along_v = sweep_block(a.reflectors, m, {v, w, u, product}, tau);
    v = u;
  }
  store(largest, bound);
}

/// The entries of each are `stride` apart. Each begins `gap` after the one before, and that gap
/// grows by `growth`.
struct SomeVectors {
  Real* first;
  Index stride;
  Index gap;
  Index growth;
};

/// Each pass applies two reflectors to some vectors, and takes their products with the next two.
/// One at a time, the stores could not keep up with the arithmetic.
struct ReflectVectors {
  template <int Count, bool Updates, bool Sums>
  static HWY_INLINE void pass(Real* const* vectors, Index stride, Range entries,
                              ReflectorPair applied, const Vector (*amounts)[Count],
                              ReflectorPair coming, Vector (*dots)[Count]) {
    for (Index i = entries.begin; i < entries.end; ++i) {
      const Vector applied_first = Updates ? at(applied.first, i) : zero();
      const Vector applied_second = Updates ? at(applied.second, i) : zero();
      const Vector coming_first = Sums ? at(coming.first, i) : zero();
      const Vector coming_second = Sums ? at(coming.second, i) : zero();
#pragma GCC unroll 6
      for (int c = 0; c < Count; ++c) {
        Vector entry = load(vectors[c] + i * stride);
        if constexpr (Updates) {
          entry = hn::NegMulAdd(applied_first, amounts[0][c], entry);
          entry = hn::NegMulAdd(applied_second, amounts[1][c], entry);
          store(entry, vectors[c] + i * stride);
        }
        if constexpr (Sums) {
          dots[0][c] = hn::MulAdd(coming_first, entry, dots[0][c]);
          dots[1][c] = hn::MulAdd(coming_second, entry, dots[1][c]);
        }
      }
    }
  }

  /// With the reflectors before `end`. Pairs begin at even ones, whatever the order of the matrix.
  template <int Count>
  static HWY_NOINLINE void run(const LaneReduction<Real>* a, Index end, SomeVectors some,
                               bool transposed) {
    Real* vectors[Count];
    Vector amounts[2][Count];
#pragma GCC unroll 6
    for (int c = 0; c < Count; ++c) {
      vectors[c] = some.first + c * some.gap + packed_row(c - 1) * some.growth;
      amounts[0][c] = amounts[1][c] = zero();
    }
    ReflectorPair applied{nullptr, nullptr, 0};
    const Index pairs = divide_up(end, 2);
    for (Index pair = 0; pair < pairs; ++pair) {
      const Index even = 2 * (transposed ? pairs - 1 - pair : pair);
      const Index odd = std::min(even + 1, end - 1);
      const Vector tau_even = at(a->tau, even);
      const Vector tau_odd = odd > even ? at(a->tau, odd) : zero();
      const Index length = even + 1;
      const ReflectorPair coming{row_of(a->reflectors, transposed ? odd : even),
                                 row_of(a->reflectors, transposed ? even : odd), length};
      const Index both = std::min(applied.length, length);
      Vector dots[2][Count];
      for (int c = 0; c < Count; ++c) dots[0][c] = dots[1][c] = zero();
      pass<Count, false, true>(vectors, some.stride, {both, length}, applied, amounts, coming,
                               dots);
      pass<Count, true, true>(vectors, some.stride, {0, both}, applied, amounts, coming, dots);
      pass<Count, true, false>(vectors, some.stride, {both, applied.length}, applied, amounts,
                               coming, dots);
      for (int c = 0; c < Count; ++c) {
        amounts[0][c] = (transposed ? tau_odd : tau_even) * dots[0][c];
        amounts[1][c] = (transposed ? tau_even : tau_odd) *
                        hn::NegMulAdd(at(a->overlaps, even), amounts[0][c], dots[1][c]);
      }
      applied = coming;
    }
    pass<Count, true, false>(vectors, some.stride, {0, applied.length}, applied, amounts, applied,
                             nullptr);
  }
};

inline constexpr int reflected_at_once = has_32_registers ? 6 : 3;

inline void reflect(LaneReduction<Real> a, Panel b, Index width, bool transposed) {
  for (Index c = 0; c < width; c += reflected_at_once) {
    run_with<ReflectVectors, reflected_at_once>(
        width - c, &a, a.order, SomeVectors{b.data + c * lanes, b.stride, lanes, 0}, transposed);
  }
}

// Reflector m acts on both sides of the leading block of order m, and on one side of the rows below
// it. A few rows at a time catch up with the reflectors just before the block grows into them.
inline void reflect_both_sides(LaneReduction<Real> a, Real* f, Panel scratch) {
  constexpr Index group = 4;
  const Index n = a.order;
  Real* const w = scratch[0];
  std::fill_n(w, n * lanes, 0.);
  Real* const b = row_of(f, n);
  Vector b_along_v = zero();
  Index ready = 1;
  for (Index m = 1;; ++m) {
    if (m > ready) {
      const Index end = std::min(ready + group, n);
      for (Index i = ready; i < end; i += reflected_at_once) {
        run_with<ReflectVectors, reflected_at_once>(
            end - i, &a, m, SomeVectors{row_of(f, i), lanes, (i + 1) * lanes, lanes}, false);
      }
      ready = end;
    }
    if (m == n) break;
    const Vector tau = at(a.tau, m);
    const Sweep sweep{row_of(a.reflectors, m - 1), w, row_of(a.reflectors, m), scratch[1]};
    if (m < ready) run_with<SweepRows<true>, group - 1>(ready - m, f, m, m, sweep, nullptr);
    const Vector along_u = sweep_block(f, m, sweep, tau);
    Vector with_b = zero();
    for (Index j = 0; j < m; ++j) {
      const Vector u_j = at(sweep.u, j);
      const Vector b_j = hn::NegMulAdd(b_along_v, at(sweep.v, j), at(b, j));
      put(hn::NegMulAdd(along_u, u_j, tau * at(sweep.product, j)), w, j);
      put(b_j, b, j);
      with_b = with_b + u_j * b_j;
    }
    b_along_v = tau * with_b;
    for (Index i = m; i < ready; ++i) put(tau * at(sweep.product, i), w, i);
  }
  const Real* const v = row_of(a.reflectors, n - 1);
  for (Index i = 0; i < n; ++i) {
    Real* const row = row_of(f, i);
    const Vector v_i = at(v, i);
    const Vector w_i = at(w, i);
    put(hn::NegMulAdd(b_along_v, v_i, at(b, i)), b, i);
    for (Index j = 0; j <= i; ++j)
      put(hn::NegMulAdd(v_i, at(w, j), hn::NegMulAdd(w_i, at(v, j), at(row, j))), row, j);
  }
}

}  // namespace kalmia::KALMIA_PRECISION::by_lane
HWY_AFTER_NAMESPACE();
