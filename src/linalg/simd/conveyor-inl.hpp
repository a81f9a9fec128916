// The copies of a Conveyor.
// Part of kernels.cpp, which includes it once for each target and precision.

HWY_BEFORE_NAMESPACE();
namespace kalmia::KALMIA_PRECISION::by_lane {

template <Index Count, bool IsOut>
HWY_INLINE void copy_piece(const Conveyor::Piece& piece, std::byte* const* lines,
                           std::byte* buffer) {
  constexpr Index at_once = std::min(Count, lanes);
  const hn::CappedTag<Real, at_once> some;
  std::byte* const line = lines[0];
  const std::byte* const coming = lines[Conveyor::ahead];
#pragma GCC unroll 8
  for (Index i = 0; i < Conveyor::Piece::size; ++i) {
    const Index place = piece.places[i];
    Real* const stored = reinterpret_cast<Real*>(line + place);
    Real* const packed = reinterpret_cast<Real*>(buffer + piece.offsets[i]);
    // Most runs share a cache line with the one before. Those that enter follow those that leave.
    if (i % 2 == 0 || i + 1 == Conveyor::Piece::size) __builtin_prefetch(coming + place);
    if (IsOut) __builtin_prefetch(packed + Conveyor::ahead * widest_of<Real>);
    for (Index j = 0; j < Count; j += at_once)
      hn::StoreU(hn::LoadU(some, (IsOut ? packed : stored) + j), some,
                 (IsOut ? stored : packed) + j);
  }
}

/// One piece, of a conveyor that is busy. A call would make its kernel save all its sums.
HWY_INLINE void convey_piece(Conveyor& conveyor) {
  const Conveyor::Piece& piece = *conveyor.next;
  std::byte* const* const lines = conveyor.lines;
  std::byte* const buffer = conveyor.buffer;
  if (++conveyor.next == conveyor.end) {
    conveyor.next = conveyor.first;
    ++conveyor.lines;
    conveyor.buffer += Conveyor::line_bytes;
  }

  if (piece.has_runs) {
    piece.is_out ? copy_piece<Conveyor::run, true>(piece, lines, buffer)
                 : copy_piece<Conveyor::run, false>(piece, lines, buffer);
  } else {
    piece.is_out ? copy_piece<1, true>(piece, lines, buffer)
                 : copy_piece<1, false>(piece, lines, buffer);
  }
}

inline void convey_all(Conveyor& conveyor) {
  while (conveyor.is_busy()) convey_piece(conveyor);
}

}  // namespace kalmia::KALMIA_PRECISION::by_lane
HWY_AFTER_NAMESPACE();
