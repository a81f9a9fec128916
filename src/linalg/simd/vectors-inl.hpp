// Short names for vectors of doubles.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::ScalableTag<double>;
using Vector = hn::Vec<Tag>;
inline constexpr Index lanes = hn::MaxLanes(Tag());
static_assert(lanes <= widest_vector);

HWY_INLINE Vector zero() { return hn::Zero(Tag()); }
HWY_INLINE Vector splat(double value) { return hn::Set(Tag(), value); }
HWY_INLINE Vector load(const double* from) { return hn::LoadU(Tag(), from); }
HWY_INLINE void store(Vector value, double* to) { hn::StoreU(value, Tag(), to); }
HWY_INLINE double total(Vector value) { return hn::GetLane(hn::SumOfLanes(Tag(), value)); }

/// For arrays whose entries are whole vectors.
HWY_INLINE Vector at(const double* entries, Index i) { return load(entries + i * lanes); }
HWY_INLINE void put(Vector value, double* entries, Index i) { store(value, entries + i * lanes); }

HWY_INLINE auto first_lanes(Index count) {
  return hn::Lt(hn::Iota(Tag(), 0), splat(static_cast<double>(count)));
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

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
