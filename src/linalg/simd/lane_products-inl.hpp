// Matrix products, with one matrix in each lane.
// Part of kernels.cpp, which includes it once for each target and precision.

HWY_BEFORE_NAMESPACE();
namespace kalmia::KALMIA_PRECISION::by_lane {

template <int Rows>
HWY_NOINLINE void multiply_rows(Factor a, Range rows, Index inner, Panel b, Index width, Panel c,
                                bool accumulate) {
  constexpr int most = has_32_registers || Rows == 1 ? 6 : 3;
  for (Index i = rows.begin; i < rows.end; i += Rows) {
    for (Index j = 0; j < width; j += most) {
      run_with<ProductBlock<Rows, true>, most>(
          width - j, Factor{a.data + i * a.row_stride, a.row_stride, a.column_stride}, inner,
          Panel{b.data + j * lanes, b.stride}, Panel{c[i] + j * lanes, c.stride}, accumulate);
    }
  }
}

inline void multiply(Factor a, Index rows, Index inner, Panel b, Index width, Panel c,
                     bool accumulate) {
  const Index by_four = rows / 4 * 4;
  const Index by_two = rows / 2 * 2;
  multiply_rows<4>(a, {0, by_four}, inner, b, width, c, accumulate);
  multiply_rows<2>(a, {by_four, by_two}, inner, b, width, c, accumulate);
  multiply_rows<1>(a, {by_two, rows}, inner, b, width, c, accumulate);
}

/// Some rows of C = AB, for a packed symmetric A. Right of the diagonal it reads A's columns.
template <int Rows>
struct SymmetricBlock {
  template <int Columns>
  static HWY_NOINLINE void run(Real* a, Index first, Index n, Panel b, Panel c,
                               const Real* coming) {
    Vector sums[Rows][Columns];
    const auto rows = rows_of<Rows>(a, first);
#pragma GCC unroll 4
    for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 6
      for (int v = 0; v < Columns; ++v) sums[r][v] = zero();
    }
    const auto add = [&](Index k, auto entry) HWY_ATTR {
      __builtin_prefetch(coming + k * widest_of<Real>, 0, 2);
      Vector right[Columns];
      for (int v = 0; v < Columns; ++v) right[v] = at(b[k], v);
#pragma GCC unroll 4
      for (int r = 0; r < Rows; ++r) {
        const Vector left = load(entry(r));
        for (int v = 0; v < Columns; ++v) sums[r][v] = hn::MulAdd(left, right[v], sums[r][v]);
      }
    };
    Index k = 0;
    for (; k < first; ++k) add(k, [&](int r) { return rows[r] + k * lanes; });
    const Real* column = rows[0] + first * lanes;
    for (; k < std::min(first + Rows - 1, n); column += ++k * lanes)
      add(k, [&](int r) { return k < first + r ? rows[r] + k * lanes : column + r * lanes; });
    for (; k < n; column += ++k * lanes) add(k, [&](int r) { return column + r * lanes; });
#pragma GCC unroll 4
    for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 6
      for (int v = 0; v < Columns; ++v) put(sums[r][v], c[first + r], v);
    }
  }
};

struct SymmetricRows {
  template <int Rows>
  static HWY_INLINE void run(Real* a, Index first, Index n, Panel b, Index width, Panel c,
                             const Real* coming) {
    constexpr int most = has_32_registers ? 6 : 3;
    for (Index j = 0; j < width; j += most) {
      run_with<SymmetricBlock<Rows>, most>(width - j, a, first, n,
                                           Panel{b.data + j * lanes, b.stride},
                                           Panel{c.data + j * lanes, c.stride}, coming);
    }
  }
};

inline void multiply_packed(Real* a, Index n, Panel b, Index width, Panel c,
                            std::span<const Real> coming) {
  for (Index i = 0, fetched = 0; i <= n; i += 4, fetched += n * widest_of<Real>) {
    run_with<SymmetricRows, 4>(n + 1 - i, a, i, n, b, width, c,
                               fetched < std::ssize(coming) ? &coming[fetched] : a);
  }
}

inline constexpr int flat_block = has_32_registers ? 24 : 12;

/// sums += Σ weights[t] × terms[t], for one block of entries from `first` on.
template <bool IsByLane>
HWY_INLINE void add_flat_block(const Real* const* terms, const Real* weights, Index count,
                               Index first, Real* packed) {
  Vector sums[flat_block];
#pragma GCC unroll 24
  for (int e = 0; e < flat_block; ++e) sums[e] = IsByLane ? zero() : at(packed, first + e);
  for (Index t = 0; t < count; ++t) {
    const Vector weight = at(weights, t);
    const Real* const term = terms[t] + first * (IsByLane ? lanes : 1);
#pragma GCC unroll 24
    for (int e = 0; e < flat_block; ++e)
      sums[e] = hn::MulAdd(weight, IsByLane ? at(term, e) : splat(term[e]), sums[e]);
  }
#pragma GCC unroll 24
  for (int e = 0; e < flat_block; ++e) put(sums[e], packed, first + e);
}

inline void add_terms(const Real* const* terms, const Real* weights, Index count, Index n,
                      Real* sums) {
  constexpr Index streams = 16;  // as many as the processor foresees
  for (Index t = 0; t < count; t += streams) {
    for (Index e = 0; e < packed_size(n); e += flat_block)
      add_flat_block<false>(terms + t, weights + t * lanes, std::min(streams, count - t), e, sums);
  }
}

inline void combine(const Real* const* parts, const Real* factors, Index count, Index n,
                    Real* sums) {
  for (Index e = 0; e < packed_size(n); e += flat_block)
    add_flat_block<true>(parts, factors, count, e, sums);
}

}  // namespace kalmia::KALMIA_PRECISION::by_lane
HWY_AFTER_NAMESPACE();
