// Sums of shifted tridiagonal solves. T + shift is positive definite, so nothing pivots.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

/// One shift in each lane.
struct FactorStrip {
  template <int Vectors>
  static HWY_INLINE void run(Tridiagonal t, Index n, const double* shifts, const double* weights,
                             Panel lower, Panel gain) {
    Vector eliminated[Vectors];
    for (int v = 0; v < Vectors; ++v) eliminated[v] = zero();
    for (Index i = 0; i < n; ++i) {
      const Vector off = splat(i + 1 < n ? t.off_diagonal[i] : 0);
      for (int v = 0; v < Vectors; ++v) {
        const Vector inverse =
            splat(1) / (splat(t.diagonal[i]) + load(shifts + v * lanes) - eliminated[v]);
        store(inverse * off, lower[i] + v * lanes);
        store(inverse * load(weights + v * lanes), gain[i] + v * lanes);
        eliminated[v] = inverse * (off * off);
      }
    }
  }
};

inline void factor_shifted(Tridiagonal t, Index n, const double* shifts, const double* weights,
                           Index count, ShiftedFactors factors) {
  for (Index s = 0; s < count; s += 5 * lanes) {
    run_with<FactorStrip, 5>(divide_up(count - s, lanes), t, n, shifts + s, weights + s,
                             Panel{factors.lower.data + s, factors.lower.stride},
                             Panel{factors.gain.data + s, factors.gain.stride});
  }
}

/// One right-hand side in each lane, and several shifts side by side to hide the recurrences.
template <int Vectors>
struct SolveStrip {
  template <int Shifts>
  static HWY_NOINLINE void run(Panel lower, Panel gain, Index n, Panel b, Panel x, Panel forward,
                               bool accumulate) {
    forward.stride = lanes * Shifts * Vectors;
    Vector carried[Shifts][Vectors];
    for (int s = 0; s < Shifts; ++s) {
      for (int v = 0; v < Vectors; ++v) carried[s][v] = zero();
    }
    for (Index i = 0; i < n; ++i) {
      const double* const above = lower[std::max<Index>(i - 1, 0)];
      Vector right[Vectors];
      for (int v = 0; v < Vectors; ++v) right[v] = load(b[i] + v * lanes);
      for (int s = 0; s < Shifts; ++s) {
        const Vector l = splat(above[s]);
        for (int v = 0; v < Vectors; ++v) {
          carried[s][v] = hn::NegMulAdd(l, carried[s][v], right[v]);
          store(carried[s][v], forward[i] + (s * Vectors + v) * lanes);
        }
      }
    }
    for (Index i = n - 1; i >= 0; --i) {  // lower[n − 1] is zero
      Vector sums[Vectors];
      for (int v = 0; v < Vectors; ++v) sums[v] = accumulate ? load(x[i] + v * lanes) : zero();
      for (int s = 0; s < Shifts; ++s) {
        const Vector l = splat(lower[i][s]);
        const Vector g = splat(gain[i][s]);
        for (int v = 0; v < Vectors; ++v) {
          carried[s][v] =
              hn::NegMulAdd(l, carried[s][v], g * load(forward[i] + (s * Vectors + v) * lanes));
          sums[v] = sums[v] + carried[s][v];
        }
      }
      for (int v = 0; v < Vectors; ++v) store(sums[v], x[i] + v * lanes);
    }
  }
};

template <int Vectors>
HWY_INLINE void solve_strip(ShiftedFactors factors, Index n, Index count, Panel b, Panel x,
                            Panel scratch) {
  constexpr int most = 8 / Vectors;
  for (Index s = 0; s < count;) {
    const Index shifts = divide_up(count - s, divide_up(count - s, most));
    run_with<SolveStrip<Vectors>, most>(shifts, Panel{factors.lower.data + s, factors.lower.stride},
                                        Panel{factors.gain.data + s, factors.gain.stride}, n, b, x,
                                        scratch, s > 0);
    s += shifts;
  }
}

inline void solve_shifted(ShiftedFactors factors, Index n, Index count, Panel b, Index width,
                          Panel x, Panel scratch) {
  Index j = 0;
  for (; j + lanes < width; j += 2 * lanes) {
    solve_strip<2>(factors, n, count, {b.data + j, b.stride}, {x.data + j, x.stride}, scratch);
  }
  if (j < width)
    solve_strip<1>(factors, n, count, {b.data + j, b.stride}, {x.data + j, x.stride}, scratch);
}

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
