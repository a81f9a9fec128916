// Copies between the ensemble and buffers of adjacent columns.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

/// The rows lie far apart in memory, too many streams for the processor to foresee. So each move
/// prefetches what the same move will need this many members later. Prefetches in bursts would fill
/// the queue of misses, and take nearly twice as long.
HWY_INLINE Index members_ahead(Index values_each) { return divide_up(512, values_each); }

inline void gather_columns(Panel members, const Index* first_rows, PackedShape shape, Panel buffer,
                           Index column_size) {
  const Index ahead = members_ahead(shape.rows * shape.columns);
  for (Index m = 0; m < shape.members; ++m) {
    const double* const coming = members[std::min(m + ahead, shape.members - 1)];
    for (Index row = 0; row < shape.rows; row += lanes) {
      Index c = 0;
      for (; c + lanes <= shape.columns; c += lanes) {
        Vector v[lanes];
        for (int r = 0; r < lanes; ++r) {
          v[r] = zero();
          if (row + r >= shape.rows) continue;
          __builtin_prefetch(coming + first_rows[row + r] + c + lanes - 1);
          v[r] = load(members[m] + first_rows[row + r] + c);
        }
        transpose_square(v);
        for (int r = 0; r < lanes; ++r) store(v[r], buffer[m] + (c + r) * column_size + row);
      }
      for (; c < shape.columns; ++c) {
        for (Index r = row; r < row + lanes; ++r)
          buffer[m][c * column_size + r] = r < shape.rows ? members[m][first_rows[r] + c] : 0;
      }
    }
  }
}

/// Whole lines of an ensemble that is far larger than the caches need not be read again.
HWY_INLINE bool can_stream(Panel members, const Index* first_rows, PackedShape shape) {
  Index misalignment =
      members.stride | shape.columns | Index(std::uintptr_t(members.data) / sizeof(double));
  for (Index row = 0; row < shape.rows; ++row) misalignment |= first_rows[row];
  return misalignment % widest_vector == 0 && members.stride * shape.members > 1 << 22;
}

inline void scatter_columns(Panel members, const Index* first_rows, PackedShape shape, Panel buffer,
                            Index column_size) {
  const bool streams = can_stream(members, first_rows, shape);
  const Index ahead = members_ahead(shape.rows * shape.columns);
  for (Index m = 0; m < shape.members; ++m) {
    const double* const coming = members[std::min(m + ahead, shape.members - 1)];
    for (Index row = 0; row < shape.rows; row += lanes) {
      Index c = 0;
      for (; c + lanes <= shape.columns; c += lanes) {
        Vector v[lanes];
        for (int r = 0; r < lanes; ++r) v[r] = load(buffer[m] + (c + r) * column_size + row);
        transpose_square(v);
        for (int r = 0; r < lanes; ++r) {
          if (row + r >= shape.rows) continue;
          double* const to = members[m] + first_rows[row + r] + c;
          if (!streams) __builtin_prefetch(coming + first_rows[row + r] + c + lanes - 1);
          streams ? hn::Stream(v[r], Tag(), to) : store(v[r], to);
        }
      }
      for (; c < shape.columns; ++c) {
        for (Index r = row; r < std::min(row + lanes, shape.rows); ++r)
          members[m][first_rows[r] + c] = buffer[m][c * column_size + r];
      }
    }
  }
  if (streams) hwy::FlushStream();
}

/// Calls move(values, line) for each whole line of columns of each row and member, and then
/// move_part(values, line, count) for what is left.
template <bool Prefetches, class Move, class MovePart>
HWY_INLINE void for_each_line(Panel members, const Index* first_rows, PackedShape shape,
                              Panel batches, Move move, MovePart move_part) {
  const Index ahead = std::min(shape.members, members_ahead(shape.columns));
  const Index whole = shape.columns / widest_vector * widest_vector;
  for (Index row = 0; row < shape.rows; ++row) {
    const Index next_row = std::min(row + 1, shape.rows - 1);
    for (Index m = 0; m < shape.members; ++m, batches.data += widest_vector) {
      double* const values = members[m] + first_rows[row];
      const double* const coming = m + ahead < shape.members
                                       ? members[m + ahead] + first_rows[row]
                                       : members[m + ahead - shape.members] + first_rows[next_row];
      double* line = batches.data;
      for (Index c = 0; c < whole; c += widest_vector, line += batches.stride) {
        if (Prefetches) __builtin_prefetch(coming + c);
        for (Index j = 0; j < widest_vector; j += lanes) move(values + c + j, line + j);
      }
      if (Prefetches) __builtin_prefetch(coming + shape.columns - 1);
      if (whole < shape.columns) move_part(values + whole, line, shape.columns - whole);
    }
  }
}

inline void gather_batches(Panel members, const Index* first_rows, PackedShape shape,
                           Panel batches) {
  for_each_line<true>(
      members, first_rows, shape, batches,
      [](const double* values, double* line) HWY_ATTR { store(load(values), line); },
      [](const double* values, double* line, Index count) {
        std::fill(std::copy_n(values, count, line), line + widest_vector, 0.);
      });
}

inline void scatter_batches(Panel members, const Index* first_rows, PackedShape shape,
                            Panel batches) {
  const auto copy = [](double* values, const double* line) HWY_ATTR { store(load(line), values); };
  const auto stream = [](double* values, const double* line)
                          HWY_ATTR { hn::Stream(load(line), Tag(), values); };
  const auto copy_part = [](double* values, const double* line, Index count) {
    std::copy_n(line, count, values);
  };
  if (!can_stream(members, first_rows, shape))
    return for_each_line<true>(members, first_rows, shape, batches, copy, copy_part);
  for_each_line<false>(members, first_rows, shape, batches, stream, copy_part);
  hwy::FlushStream();
}

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
