// The copies of a Conveyor.
// Part of kernels.cpp, which includes it once for each target and precision.

HWY_BEFORE_NAMESPACE();
namespace kalmia::KALMIA_PRECISION::by_lane {

template <Index Count>
HWY_INLINE void copy_piece(const Conveyor::Piece& piece, const std::byte* from, std::byte* to,
                           const std::byte* coming_from, const std::byte* coming_to) {
  constexpr Index at_once = std::min(Count, lanes);
  const hn::CappedTag<Real, at_once> some;
#pragma GCC unroll 8
  for (Index i = 0; i < Conveyor::Piece::size; ++i) {
    const Index source = piece.from[i];
    const Index target = piece.to[i];
    __builtin_prefetch(coming_from + source);
    __builtin_prefetch(coming_to + target);
    for (Index j = 0; j < Count; j += at_once) {
      hn::StoreU(hn::LoadU(some, reinterpret_cast<const Real*>(from + source) + j), some,
                 reinterpret_cast<Real*>(to + target) + j);
    }
  }
}

/// One piece, of a conveyor that is busy. A call would make its kernel save all its sums.
HWY_INLINE void convey_piece(Conveyor& conveyor) {
  const Conveyor::Piece& piece = *conveyor.next;
  std::byte* from = conveyor.lines[0];
  std::byte* to = conveyor.buffer;
  const std::byte* coming_from = conveyor.lines[Conveyor::ahead];
  const std::byte* coming_to = to + Conveyor::ahead * Conveyor::line_bytes;
  if (piece.is_out) {
    std::swap(from, to);
    std::swap(coming_from, coming_to);
  }
  if (++conveyor.next == conveyor.end) {
    conveyor.next = conveyor.first;
    ++conveyor.lines;
    conveyor.buffer += Conveyor::line_bytes;
  }
  piece.has_runs ? copy_piece<Conveyor::run>(piece, from, to, coming_from, coming_to)
                 : copy_piece<1>(piece, from, to, coming_from, coming_to);
}

inline void convey_all(Conveyor& conveyor) {
  while (conveyor.is_busy()) convey_piece(conveyor);
}

}  // namespace kalmia::KALMIA_PRECISION::by_lane
HWY_AFTER_NAMESPACE();
