// Short names for vectors of Real, and the block of a matrix product.
// Part of kernels.cpp, which includes it once for each target and precision.

HWY_BEFORE_NAMESPACE();
namespace kalmia::KALMIA_PRECISION {

namespace hn = hwy::HWY_NAMESPACE;
using Real = KALMIA_REAL;
using Panel = PanelOf<Real>;
using Factor = FactorOf<Real>;
using Tag = hn::ScalableTag<Real>;
using Vector = hn::Vec<Tag>;
inline constexpr Index lanes = hn::MaxLanes(Tag());
static_assert(lanes <= widest_of<Real>);
inline constexpr bool is_single = std::is_same_v<Real, float>;
inline constexpr bool has_32_registers = HWY_TARGET == HWY_AVX3;

HWY_INLINE Vector zero() { return hn::Zero(Tag()); }
HWY_INLINE Vector splat(Real value) { return hn::Set(Tag(), value); }
HWY_INLINE Vector load(const Real* from) { return hn::LoadU(Tag(), from); }
HWY_INLINE void store(Vector value, Real* to) { hn::StoreU(value, Tag(), to); }
HWY_INLINE Real total(Vector value) { return hn::GetLane(hn::SumOfLanes(Tag(), value)); }

/// For arrays whose entries are whole vectors.
HWY_INLINE Vector at(const Real* entries, Index i) { return load(entries + i * lanes); }
HWY_INLINE void put(Vector value, Real* entries, Index i) { store(value, entries + i * lanes); }

HWY_INLINE Real* row_of(Real* packed, Index row) { return packed + packed_row(row) * lanes; }

/// Hides where an address comes from. GCC would else work out every entry's address before a
/// kernel's loop, and keep them all on the stack.
template <class Value>
HWY_INLINE Value* opaque(Value* address) {
  asm("" : "+r"(address));
  return address;
}

/// Of consecutive packed rows, from one column on.
template <int Rows>
HWY_INLINE std::array<Real*, Rows> rows_of(Real* packed, Index first, Index column = 0) {
  std::array<Real*, Rows> rows{opaque(row_of(packed, first) + column * lanes)};
  for (int r = 1; r < Rows; ++r) rows[r] = opaque(rows[r - 1] + (first + r) * lanes);
  return rows;
}

HWY_INLINE auto first_lanes(Index count) {
  return hn::Lt(hn::Iota(Tag(), 0), splat(static_cast<Real>(count)));
}

/// Zero but for the first `count` lanes, which may be none or all.
HWY_INLINE Vector keep_first(Index count, Vector value) {
  return count >= lanes ? value : hn::IfThenElseZero(first_lanes(count), value);
}

/// Calls Kernel::run<count>, for a count from 1 to Most that is known only at run time.
template <class Kernel, int Most, class... Arguments>
HWY_INLINE void run_with(Index count, Arguments... arguments) {
  if constexpr (Most > 1) {
    if (count < Most) return run_with<Kernel, Most - 1>(count, arguments...);
  }
  Kernel::template run<Most>(arguments...);
}

/// The next of the fewest equal strips of at most `most` vectors that cover `remaining` values.
/// Equal strips avoid a thin last one, which would wait on the latency of its few sums.
HWY_INLINE Index strip_vectors(Index remaining, Index most) {
  const Index vectors = divide_up(remaining, lanes);
  return divide_up(vectors, divide_up(vectors, most));
}

/// An entry of A is one value for all lanes, or with `IsByLane` a vector.
template <int Rows, bool IsByLane = false>
struct ProductBlock {
  template <int Vectors>
  static HWY_INLINE void run(Factor a, Index inner, Panel b, Panel c, bool accumulate) {
    Vector sums[Rows][Vectors];
    // Left to itself, GCC unrolls too late to keep the sums off the stack.
#pragma GCC unroll 9
    for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 9
      for (int v = 0; v < Vectors; ++v) sums[r][v] = accumulate ? load(c[r] + v * lanes) : zero();
    }
    for (Index k = 0; k < inner; ++k, a.data += a.column_stride, b.data += b.stride) {
      Vector right[Vectors];
      for (int v = 0; v < Vectors; ++v) right[v] = load(b.data + v * lanes);

#pragma GCC unroll 9
      for (int r = 0; r < Rows; ++r) {
        const Real* const entry = a.data + r * a.row_stride;
        const Vector left = IsByLane ? load(entry) : splat(*entry);
        for (int v = 0; v < Vectors; ++v) sums[r][v] = hn::MulAdd(left, right[v], sums[r][v]);
      }
    }

#pragma GCC unroll 9
    for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 9
      for (int v = 0; v < Vectors; ++v) store(sums[r][v], c[r] + v * lanes);
    }
  }
};

/// A squared norm that does not matter beside the identity that A is added to.
inline constexpr Real negligible = Real(is_single ? 1e-24 : 1e-200);

/// One sweep over the matrix does both halves of a step: it applies the previous reflector,
/// A −= v wᵀ + w vᵀ, and multiplies by the next, product = A u.
struct Sweep {
  const Real* v;
  const Real* w;
  const Real* u;
  Real* product;
};

/// Two neighbouring reflectors, in the order in which they apply.
struct ReflectorPair {
  const Real* first;
  const Real* second;
  Index length;
};

}  // namespace kalmia::KALMIA_PRECISION
HWY_AFTER_NAMESPACE();
