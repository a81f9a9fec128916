// Householder's reduction to tridiagonal form, and products with its reflectors.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

/// One sweep over the matrix does both halves of a step: it applies the previous reflector,
/// A −= v wᵀ + w vᵀ, and multiplies by the next, A u = by_column + by_row.
struct Sweep {
  const double* v;
  const double* w;
  const double* u;
  double* by_column;
  double* by_row;
};

inline constexpr int sweep_rows = lanes >= 4 ? 4 : lanes;

struct SweepRows {
  template <int Rows>
  static HWY_INLINE void run(Panel a, Index first, Sweep sweep) {
    Vector v_row[Rows];
    Vector w_row[Rows];
    Vector u_row[Rows];
    Vector dots[Rows];
    for (int r = 0; r < Rows; ++r) {
      v_row[r] = splat(sweep.v[first + r]);
      w_row[r] = splat(sweep.w[first + r]);
      u_row[r] = splat(sweep.u[first + r]);
      dots[r] = zero();
    }
    const Index diagonal = first / lanes * lanes;
    for (Index j = 0; j < diagonal; j += lanes) {
      const Vector v = load(sweep.v + j);
      const Vector w = load(sweep.w + j);
      const Vector u = load(sweep.u + j);
      Vector sum = load(sweep.by_column + j);
      for (int r = 0; r < Rows; ++r) {
        const Vector updated =
            hn::NegMulAdd(v_row[r], w, hn::NegMulAdd(w_row[r], v, load(a[first + r] + j)));
        store(updated, a[first + r] + j);
        sum = hn::MulAdd(updated, u_row[r], sum);
        dots[r] = hn::MulAdd(updated, u, dots[r]);
      }
      store(sum, sweep.by_column + j);
    }
    // The diagonal block is stored whole, so its columns alone cover it.
    const Vector v = load(sweep.v + diagonal);
    const Vector w = load(sweep.w + diagonal);
    Vector sum = first == diagonal ? zero() : load(sweep.by_column + diagonal);
    for (int r = 0; r < Rows; ++r) {
      const Vector updated =
          hn::NegMulAdd(v_row[r], w, hn::NegMulAdd(w_row[r], v, load(a[first + r] + diagonal)));
      store(updated, a[first + r] + diagonal);
      sum = hn::MulAdd(updated, u_row[r], sum);
      sweep.by_row[first + r] = total(dots[r]);
    }
    store(sum, sweep.by_column + diagonal);
  }
};

/// Works from the last row up, so that the part still to be reduced stays aligned at the origin.
/// Reflector m is I − tau[m] u uᵀ, with u in the first m values of row m and a zero after them.
inline void tridiagonalize(Panel a, Index n, Tridiagonal t, Panel scratch) {
  constexpr double negligible = 1e-200;  // beside the identity that A is added to
  double* const w = scratch[0];
  std::fill_n(w, round_up(n, lanes), 0.);
  const double* v = w;
  for (Index m = n - 1; m >= 0; --m) {
    double* const u = a[m];
    t.diagonal[m] = u[m] - 2 * v[m] * w[m];
    const Vector v_m = splat(v[m]);
    const Vector w_m = splat(w[m]);
    Vector squares = zero();
    for (Index j = 0; j <= m; j += lanes) {
      const Vector updated =
          hn::NegMulAdd(v_m, load(w + j), hn::NegMulAdd(w_m, load(v + j), load(u + j)));
      const Vector kept = keep_first(m - j, updated);
      store(kept, u + j);
      squares = hn::MulAdd(kept, kept, squares);
    }
    t.tau[m] = 0;
    if (m == 0) break;

    const double norm2 = total(squares);
    const double beta = -std::copysign(std::sqrt(norm2), u[m - 1]);
    const double tau = norm2 > negligible ? 1 / (norm2 - beta * u[m - 1]) : 0;
    u[m - 1] -= beta;
    t.off_diagonal[m - 1] = beta;
    t.tau[m] = tau;

    const Sweep sweep{v, w, u, scratch[1], scratch[2]};
    for (Index i = 0; i < m; i += sweep_rows) run_with<SweepRows, sweep_rows>(m - i, a, i, sweep);

    // w = τ A u − (τ²/2)(uᵀA u) u
    Vector curvature = zero();
    for (Index j = 0; j < m; j += lanes) {
      const Vector product = keep_first(m - j, load(sweep.by_column + j) + load(sweep.by_row + j));
      store(product * splat(tau), w + j);
      curvature = hn::MulAdd(product, load(u + j), curvature);
    }
    const Vector along_u = splat(tau / 2 * (tau * total(curvature)));
    for (Index j = 0; j < m; j += lanes)
      store(hn::NegMulAdd(along_u, load(u + j), load(w + j)), w + j);
    v = u;
  }
}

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

/// Each pass applies one reflector to a strip of B and takes the next one's dot products.
struct ReflectStrip {
  template <int Vectors>
  static HWY_NOINLINE void run(Panel reflectors, const double* tau, Index n, Panel b,
                               bool transposed) {
    const Index step = transposed ? -1 : 1;
    Vector amounts[Vectors];
    for (int v = 0; v < Vectors; ++v) amounts[v] = zero();
    Index current = transposed ? n - 1 : 1;  // the first pass applies nothing
    for (Index next = current, passes = 0; passes < n; current = next, next += step, ++passes) {
      if (passes == n - 1) next = current;
      Vector dots[Vectors];
      update_and_dot<Vectors>(b, std::max(current, next), reflectors[current], amounts,
                              reflectors[next], dots);
      for (int v = 0; v < Vectors; ++v) amounts[v] = dots[v] * splat(tau[next]);
    }
  }
};

inline void reflect(Panel reflectors, const double* tau, Index n, Panel b, Index width,
                    bool transposed) {
  for (Index j = 0; j < width && n > 1;) {
    const Index vectors = strip_vectors(width - j, most_strip_vectors);
    run_with<ReflectStrip, most_strip_vectors>(vectors, reflectors, tau, n,
                                               Panel{b.data + j, b.stride}, transposed);
    j += vectors * lanes;
  }
}

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
