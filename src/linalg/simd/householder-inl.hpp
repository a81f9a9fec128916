// Householder's reduction to tridiagonal form, and products with its reflectors.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

/// Some rows of one block row. Left of the diagonal block they add to the product by their columns
/// and, in `dots`, by their rows; that block is stored whole, so its columns alone cover it.
template <int Rows>
HWY_INLINE void sweep_rows(Panel a, Index first, Index diagonal, Sweep sweep, Vector* dots,
                           Vector& on_diagonal) {
  double* rows[Rows];
  Vector v_row[Rows];
  Vector w_row[Rows];
  Vector u_row[Rows];
  const double* const own_v = opaque(sweep.v + first);
  const double* const own_w = opaque(sweep.w + first);
  const double* const own_u = opaque(sweep.u + first);
  for (int r = 0; r < Rows; ++r) {
    rows[r] = opaque(r == 0 ? a[first] : rows[r - 1] + a.stride);
    v_row[r] = splat(own_v[r]);
    w_row[r] = splat(own_w[r]);
    u_row[r] = splat(own_u[r]);
  }
  for (Index j = 0; j < diagonal; j += lanes) {
    const Vector v = load(sweep.v + j);
    const Vector w = load(sweep.w + j);
    const Vector u = load(sweep.u + j);
    Vector sum = load(sweep.product + j);
    for (int r = 0; r < Rows; ++r) {
      const Vector updated =
          hn::NegMulAdd(v_row[r], w, hn::NegMulAdd(w_row[r], v, load(rows[r] + j)));
      store(updated, rows[r] + j);
      sum = hn::MulAdd(updated, u_row[r], sum);
      dots[r] = hn::MulAdd(updated, u, dots[r]);
    }
    store(sum, sweep.product + j);
  }
  const Vector v = load(sweep.v + diagonal);
  const Vector w = load(sweep.w + diagonal);
  for (int r = 0; r < Rows; ++r) {
    const Vector updated =
        hn::NegMulAdd(v_row[r], w, hn::NegMulAdd(w_row[r], v, load(rows[r] + diagonal)));
    store(updated, rows[r] + diagonal);
    on_diagonal = hn::MulAdd(updated, u_row[r], on_diagonal);
  }
}

struct SweepBlockRow {
  template <int Rows>
  static HWY_INLINE void run(Panel a, Index diagonal, Sweep sweep) {
    Vector dots[lanes];

#pragma GCC unroll 8
    for (int r = 0; r < lanes; ++r) dots[r] = zero();
    Vector upper = zero();
    Vector lower = zero();
    sweep_rows<std::min(Rows, 4)>(a, diagonal, diagonal, sweep, dots, upper);
    if constexpr (Rows > 4) sweep_rows<Rows - 4>(a, diagonal + 4, diagonal, sweep, dots + 4, lower);
    store(diagonal > 0 ? upper + lower + totals(dots) : upper + lower, sweep.product + diagonal);
  }
};

HWY_NOINLINE void sweep_block(Panel a, Index m, Sweep sweep) {
  const Index last = (m - 1) / lanes * lanes;
  for (Index i = 0; i < last; i += lanes) SweepBlockRow::run<lanes>(a, i, sweep);
  run_with<SweepBlockRow, lanes>(m - last, a, last, sweep);
}

/// Works from the last row up, so that the part still to be reduced stays aligned at the origin.
/// Reflector m is I − tau[m] u uᵀ, with u in the first m values of row m and a zero after them.
inline void tridiagonalize(Panel a, Index n, Tridiagonal t, Panel scratch, const double* coming) {
  double* const w = scratch[0];
  std::fill_n(w, round_up(n, lanes), 0.);
  const double* v = w;
  Vector along_v = zero();  // which is still to be taken from w
  for (Index m = n - 1; m >= 0; --m) {
    double* const u = a[m];
    for (Index j = 0; coming != nullptr && j <= m; j += widest_vector)
      __builtin_prefetch(coming + m * a.stride + j, 0, 2);
    const Vector v_m = splat(v[m]);
    const Vector w_m = hn::NegMulAdd(along_v, v_m, splat(w[m]));
    t.diagonal[m] = u[m] - 2 * v[m] * hn::GetLane(w_m);
    Vector squares = zero();
    for (Index j = 0; j <= m; j += lanes) {
      const Vector v_j = load(v + j);
      const Vector w_j = hn::NegMulAdd(along_v, v_j, load(w + j));
      const Vector u_j =
          keep_first(m - j, hn::NegMulAdd(v_m, w_j, hn::NegMulAdd(w_m, v_j, load(u + j))));
      store(w_j, w + j);
      store(u_j, u + j);
      squares = squares + u_j * u_j;
    }
    t.tau[m] = 0;
    if (m == 0) break;

    const double norm2 = total(squares);
    const double beta = -std::copysign(std::sqrt(norm2), u[m - 1]);
    const double tau = norm2 > negligible ? 1 / (norm2 - beta * u[m - 1]) : 0;
    t.off_diagonal[m - 1] = beta;
    t.tau[m] = tau;
    // u[m − 1] −= beta, as a whole vector: a vector load would stall behind a scalar store.
    const Index last = (m - 1) / lanes * lanes;
    const auto is_last = hn::Eq(hn::Iota(Tag(), 0), splat(double(m - 1 - last)));
    store(load(u + last) - hn::IfThenElseZero(is_last, splat(beta)), u + last);

    const Sweep sweep{v, w, u, scratch[1]};
    sweep_block(a, m, sweep);

    // w = τ A u − (τ²/2)(uᵀA u) u
    Vector curvature = zero();
    for (Index j = 0; j < m; j += lanes) {
      const Vector product = keep_first(m - j, load(sweep.product + j));
      store(product * splat(tau), w + j);
      curvature = curvature + product * load(u + j);
    }
    along_v = splat(tau / 2) * (splat(tau) * hn::SumOfLanes(Tag(), curvature));
    v = u;
  }
  for (Index m = n - 1; m >= 1; m -= 2) {
    Vector sum = zero();
    for (Index j = 0; j < m; j += lanes) sum = hn::MulAdd(load(a[m] + j), load(a[m - 1] + j), sum);
    t.overlaps[m] = total(sum);
  }
}

/// Each pass applies two reflectors to a strip of B and takes the dot products of the next two. One
/// at a time, the stores could not keep up with the arithmetic.
struct ReflectStrip {
  template <int Vectors, bool Updates, bool Sums>
  static HWY_INLINE void pass(Panel b, Range rows, ReflectorPair applied,
                              const Vector (*amounts)[Vectors], ReflectorPair coming,
                              Vector (*dots)[Vectors]) {
    for (Index i = rows.begin; i < rows.end; ++i) {
      Vector row[Vectors];
      for (int v = 0; v < Vectors; ++v) row[v] = load(b[i] + v * lanes);
      if constexpr (Updates) {
        const Vector first = splat(applied.first[i]);
        const Vector second = splat(applied.second[i]);
        for (int v = 0; v < Vectors; ++v) {
          row[v] =
              hn::NegMulAdd(second, amounts[1][v], hn::NegMulAdd(first, amounts[0][v], row[v]));
          store(row[v], b[i] + v * lanes);
        }
      }
      if constexpr (Sums) {
        const Vector first = splat(coming.first[i]);
        const Vector second = splat(coming.second[i]);
        for (int v = 0; v < Vectors; ++v) {
          dots[0][v] = hn::MulAdd(first, row[v], dots[0][v]);
          dots[1][v] = hn::MulAdd(second, row[v], dots[1][v]);
        }
      }
    }
  }

  template <int Vectors>
  static HWY_NOINLINE void run(Panel reflectors, const double* tau, const double* overlaps, Index n,
                               Panel b, bool transposed) {
    Vector amounts[2][Vectors];
    for (int v = 0; v < Vectors; ++v) amounts[0][v] = amounts[1][v] = zero();
    ReflectorPair applied{nullptr, nullptr, 0};
    for (Index longer = transposed ? n - 1 : 1 + n % 2; longer >= 1 && longer < n;
         longer += transposed ? -2 : 2) {
      const Index first = transposed ? longer : longer - 1;
      const Index second = transposed ? longer - 1 : longer;
      const ReflectorPair coming{reflectors[first], reflectors[second], longer};
      const Index both = std::min(applied.length, longer);
      Vector dots[2][Vectors];
      for (int v = 0; v < Vectors; ++v) dots[0][v] = dots[1][v] = zero();
      pass<Vectors, false, true>(b, {both, longer}, applied, amounts, coming, dots);
      pass<Vectors, true, true>(b, {0, both}, applied, amounts, coming, dots);
      pass<Vectors, true, false>(b, {both, applied.length}, applied, amounts, coming, dots);
      for (int v = 0; v < Vectors; ++v) {
        amounts[0][v] = splat(tau[first]) * dots[0][v];
        amounts[1][v] =
            splat(tau[second]) * hn::NegMulAdd(splat(overlaps[longer]), amounts[0][v], dots[1][v]);
      }
      applied = coming;
    }
    pass<Vectors, true, false>(b, {0, applied.length}, applied, amounts, applied, nullptr);
  }
};

inline void reflect(Panel reflectors, Tridiagonal t, Index n, Panel b, Index width,
                    bool transposed) {
  constexpr int most = lanes == 8 ? 4 : 3;
  for (Index j = 0; j < width && n > 1;) {
    const Index vectors = strip_vectors(width - j, most);
    run_with<ReflectStrip, most>(vectors, reflectors, t.tau, t.overlaps, n,
                                 Panel{b.data + j, b.stride}, transposed);
    j += vectors * lanes;
  }
}

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
