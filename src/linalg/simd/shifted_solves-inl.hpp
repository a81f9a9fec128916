// Sums of shifted tridiagonal solves. T + shift is positive definite, so nothing pivots.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

/// One shift in each lane. Eliminating from the top and from the bottom are independent chains.
struct FactorStrip {
  template <int Vectors>
  static HWY_INLINE void run(Tridiagonal t, Index n, const double* shifts, const double* weights,
                             ShiftedFactors factors) {
    Vector from_above[Vectors];
    Vector from_below[Vectors];
    for (int v = 0; v < Vectors; ++v) from_above[v] = from_below[v] = zero();
    for (Index i = 0, j = n - 1; i < n; ++i, --j) {
      const Vector next = splat(j > 0 ? t.off_diagonal[i] : 0);
      const Vector previous = splat(j > 0 ? t.off_diagonal[j - 1] : 0);
      for (int v = 0; v < Vectors; ++v) {
        const Vector shift = load(shifts + v * lanes);
        const Vector pivot = splat(t.diagonal[i]) + shift - from_above[v];
        const Vector down = next / pivot;
        const Vector up = previous / (splat(t.diagonal[j]) + shift - from_below[v]);
        store(pivot, factors.gain[i] + v * lanes);
        store(down, factors.down[i] + v * lanes);
        store(up, factors.up[j] + v * lanes);
        from_above[v] = down * next;
        from_below[v] = up * previous;
      }
    }
    for (Index i = 0; i < n; ++i) {
      for (int v = 0; v < Vectors; ++v) {
        Vector pivot = load(factors.gain[i] + v * lanes);
        if (i + 1 < n)
          pivot =
              hn::NegMulAdd(load(factors.up[i + 1] + v * lanes), splat(t.off_diagonal[i]), pivot);
        store(load(weights + v * lanes) / pivot, factors.gain[i] + v * lanes);
      }
    }
  }
};

inline void factor_shifted(Tridiagonal t, Index n, const double* shifts, const double* weights,
                           Index count, ShiftedFactors factors) {
  for (Index s = 0; s < count; s += 3 * lanes)
    run_with<FactorStrip, 3>(divide_up(count - s, lanes), t, n, shifts + s, weights + s,
                             factors.from(s));
}

/// With f and g the right-hand side after eliminating downwards and upwards, x = gain (f + g − b).
/// Neither needs storing, unlike the halves of the usual solve. One right-hand side in each lane,
/// and several shifts side by side to hide the recurrences.
template <int Vectors>
struct SolveStrip {
  template <int Shifts, bool IsUpwards>
  static HWY_INLINE void eliminate(Panel multipliers, Panel gain, Index n, Panel b, Panel x) {
    Vector carried[Shifts][Vectors];
    for (int s = 0; s < Shifts; ++s) {
      for (int v = 0; v < Vectors; ++v) carried[s][v] = zero();
    }
    for (Index step = 0, before = 0; step < n; ++step) {
      const Index i = IsUpwards ? n - 1 - step : step;
      Vector right[Vectors];
      Vector sums[Vectors];
      for (int v = 0; v < Vectors; ++v) {
        right[v] = load(b[i] + v * lanes);
        sums[v] = load(x[i] + v * lanes);
      }
      for (int s = 0; s < Shifts; ++s) {
        const Vector multiplier = splat(multipliers[before][s]);
        const Vector weight = splat(gain[i][s]);
        for (int v = 0; v < Vectors; ++v) {
          carried[s][v] = hn::NegMulAdd(multiplier, carried[s][v], right[v]);
          sums[v] = hn::MulAdd(weight, carried[s][v], sums[v]);
        }
      }
      for (int v = 0; v < Vectors; ++v) store(sums[v], x[i] + v * lanes);
      before = i;
    }
  }

  template <int Shifts>
  static HWY_NOINLINE void run(ShiftedFactors factors, Index n, Panel b, Panel x) {
    eliminate<Shifts, false>(factors.down, factors.gain, n, b, x);
    eliminate<Shifts, true>(factors.up, factors.gain, n, b, x);
  }
};

struct SolveColumns {
  template <int Vectors>
  static HWY_INLINE void run(ShiftedFactors factors, Index n, Index count, Panel b, Panel x) {
    constexpr int most = lanes == 8 ? (Vectors == 1 ? 8 : Vectors == 4 ? 4 : 6) : 8 / Vectors;
    for (Index s = 0; s < count;) {
      const Index shifts = divide_up(count - s, divide_up(count - s, most));
      run_with<SolveStrip<Vectors>, most>(shifts, factors.from(s), n, b, x);
      s += shifts;
    }
  }
};

inline void solve_shifted(ShiftedFactors factors, Index n, Index count, Panel b, Index width,
                          Panel x) {
  for (Index i = 0; i < n; ++i) {
    Vector gains = zero();
    for (Index s = 0; s < count; s += lanes)
      gains = gains - keep_first(count - s, load(factors.gain[i] + s));
    gains = hn::SumOfLanes(Tag(), gains);
    for (Index j = 0; j < width; j += lanes) store(gains * load(b[i] + j), x[i] + j);
  }
  constexpr int most = lanes == 8 ? 4 : 2;
  for (Index j = 0; j < width;) {
    const Index vectors = strip_vectors(width - j, most);
    run_with<SolveColumns, most>(vectors, factors, n, count, Panel{b.data + j, b.stride},
                                 Panel{x.data + j, x.stride});
    j += vectors * lanes;
  }
}

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
