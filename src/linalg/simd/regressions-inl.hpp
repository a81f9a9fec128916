// The serial filter's rank-one updates.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

inline constexpr int most_strip_vectors = lanes == 8 ? 8 : 6;

/// One pass over some rows of a strip: B −= applied amountsᵀ, and then dots = Bᵀ coming.
template <int Vectors>
HWY_INLINE void update_and_dot(Panel b, Index rows, const double* applied, const Vector* amounts,
                               const double* coming, Vector* dots) {
  constexpr int chains = Vectors == 1 ? 4 : Vectors <= 3 ? 2 : 1;  // to hide the sums' latency
  Vector sums[chains][Vectors];
  for (int c = 0; c < chains; ++c) {
    for (int v = 0; v < Vectors; ++v) sums[c][v] = zero();
  }
  const auto update = [&](Index i, Vector* sum) HWY_ATTR {
    const Vector along = splat(applied[i]);
    const Vector next = splat(coming[i]);
    for (int v = 0; v < Vectors; ++v) {
      const Vector updated = hn::NegMulAdd(along, amounts[v], load(b[i] + v * lanes));
      store(updated, b[i] + v * lanes);
      sum[v] = hn::MulAdd(next, updated, sum[v]);
    }
  };
  Index i = 0;
  for (; i + chains <= rows; i += chains) {
    for (int c = 0; c < chains; ++c) update(i + c, sums[c]);
  }
  for (; i < rows; ++i) update(i, sums[0]);
  for (int v = 0; v < Vectors; ++v) {
    if constexpr (chains == 4) sums[1][v] = sums[1][v] + (sums[2][v] + sums[3][v]);
    if constexpr (chains >= 2) sums[0][v] = sums[0][v] + sums[1][v];
    dots[v] = sums[0][v];
  }
}

/// Each pass adds one observation's increments to a strip and finds its slopes for the next.
struct RegressStrip {
  template <int Vectors>
  static HWY_NOINLINE void run(const Regression* steps, Index count, Index n, Panel x, Index offset,
                               Index taper_step) {
    Vector amounts[Vectors];
    for (int v = 0; v < Vectors; ++v) amounts[v] = zero();
    for (Index pass = 0; pass <= count; ++pass) {
      const double* const increments = steps[std::max<Index>(pass - 1, 0)].increments;
      const Regression next = steps[std::min(pass, count - 1)];
      Vector slopes[Vectors];
      update_and_dot<Vectors>(x, n, increments, amounts, next.predictor, slopes);
      for (int v = 0; v < Vectors; ++v)
        amounts[v] = hn::Neg(slopes[v] * load(next.tapers + (offset + v * lanes) * taper_step));
    }
  }
};

inline void regress(const Regression* steps, Index count, Index n, Panel x, Index width,
                    bool is_uniform) {
  for (Index j = 0; j < width;) {
    const Index vectors = strip_vectors(width - j, most_strip_vectors);
    run_with<RegressStrip, most_strip_vectors>(
        vectors, steps, count, n, Panel{x.data + j, x.stride}, j, Index{is_uniform ? 0 : 1});
    j += vectors * lanes;
  }
}

inline void regress_one(Regression step, Index n, double* x) {
  const Index whole = n / lanes * lanes;
  Vector sum = zero();
  for (Index m = 0; m < whole; m += lanes)
    sum = hn::MulAdd(load(step.predictor + m), load(x + m), sum);
  double slope = total(sum);
  for (Index m = whole; m < n; ++m) slope += step.predictor[m] * x[m];
  slope *= step.tapers[0];
  for (Index m = 0; m < whole; m += lanes)
    store(hn::MulAdd(splat(slope), load(step.increments + m), load(x + m)), x + m);
  for (Index m = whole; m < n; ++m) x[m] += slope * step.increments[m];
}

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
