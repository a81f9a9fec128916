// Kernels that turn rows into columns.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

/// Replaces two vectors by the even and the odd ones of their 128-bit blocks.
HWY_INLINE void deal_blocks([[maybe_unused]] Vector& a, [[maybe_unused]] Vector& b) {
#if HWY_TARGET == HWY_AVX3
  const Vector even{_mm512_shuffle_f64x2(a.raw, b.raw, 0x88)};  // Highway has no such shuffle
  b = Vector{_mm512_shuffle_f64x2(a.raw, b.raw, 0xDD)};
  a = even;
#elif HWY_TARGET == HWY_AVX2
  const Vector even = hn::ConcatLowerLower(Tag(), b, a);
  b = hn::ConcatUpperUpper(Tag(), b, a);
  a = even;
#endif
}

/// One of the log₂(lanes) stages of a transposition, for the vectors that are `Gap` apart.
template <int Gap>
HWY_INLINE void deal(Vector& a, Vector& b) {
  if constexpr (Gap > 1) return deal_blocks(a, b);
#if HWY_TARGET != HWY_SCALAR
  const Vector even = hn::InterleaveLower(Tag(), a, b);
  b = hn::InterleaveUpper(Tag(), a, b);
  a = even;
#endif
}

/// Transposes lanes × lanes values in registers.
template <int Gap = 1>
HWY_INLINE void transpose_square([[maybe_unused]] Vector* v) {
  if constexpr (Gap < lanes) {
#pragma GCC unroll 8
    for (int i = 0; i < lanes; ++i) {
      if ((i & Gap) == 0) deal<Gap>(v[i], v[i + Gap]);
    }
    transpose_square<2 * Gap>(v);
  }
}

/// Lane r is the sum of the lanes of v[r].
template <int Gap = 1>
HWY_INLINE Vector totals(Vector* v) {
  if constexpr (Gap < lanes) {
#pragma GCC unroll 4
    for (int i = 0; i < lanes; i += 2 * Gap) {
      deal<Gap>(v[i], v[i + Gap]);
      v[i] = v[i] + v[i + Gap];
    }
    return totals<2 * Gap>(v);
  }
  return v[0];
}

inline void transpose(Panel from, Index rows, Index columns, Panel to) {
  for (Index i = 0; i < round_up(rows, widest_vector); i += lanes) {
    for (Index j = 0; j < columns; j += lanes) {
      Vector v[lanes];
      for (int r = 0; r < lanes; ++r) v[r] = i + r < rows ? load(from[i + r] + j) : zero();
      transpose_square(v);
      for (int r = 0; r < lanes; ++r) store(v[r], to[j + r] + i);
    }
  }
}

inline void mirror(Panel c, Index n) {
  for (Index i = lanes; i < n; i += lanes) {
    for (Index j = 0; j < i; j += lanes) {
      Vector v[lanes];
      for (int r = 0; r < lanes; ++r) v[r] = load(c[i + r] + j);
      transpose_square(v);
      for (int r = 0; r < lanes; ++r) store(v[r], c[j + r] + i);
    }
  }
}

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
