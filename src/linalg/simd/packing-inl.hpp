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

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
