#pragma once

#include <array>
#include <cstddef>

#include "linalg/panel.hpp"

namespace kalmia {

/// Copies that a kernel makes between its multiplications. On their own they would wait for memory
/// all the time; a few at a time, they cost almost nothing.
///
/// They are between *lines* of an ensemble, which begin anywhere, and those of a buffer, which
/// begin a cache line apart. Every line has the same pieces of work, which are done in order.
struct Conveyor {
  static constexpr Index run = 4;  ///< values that move together
  static constexpr Index line_bytes = widest_vector * sizeof(double);
  /// A copy prefetches what it will need this many lines later. `lines` has that many to spare.
  static constexpr Index ahead = 4;

  struct Piece {
    static constexpr Index size = 8;
    bool is_out;    ///< of the buffer
    bool has_runs;  ///< or else single values
    /// In bytes from the start of a line: of the ensemble, and of the buffer. A copy may be listed
    /// twice.
    std::array<Index, size> places, offsets;
  };

  const Piece* first = nullptr;
  const Piece* end = nullptr;
  const Piece* next = nullptr;
  std::byte* const* lines = nullptr;
  std::byte* const* lines_end = nullptr;
  std::byte* buffer = nullptr;  ///< at the same line as `lines`

  bool is_busy() const { return lines != lines_end; }
};

}  // namespace kalmia
