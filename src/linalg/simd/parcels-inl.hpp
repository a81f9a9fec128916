// Copies between the ensemble and parcels of adjacent columns.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

/// The rows lie far apart in memory, too many streams for the processor to foresee.
HWY_INLINE void prefetch_rows(const double* member, const Index* first_rows, ParcelShape shape) {
  for (Index row = 0; row < shape.rows; ++row) {
    for (Index c = 0; c < shape.columns + widest_vector - 1; c += widest_vector) {
      __builtin_prefetch(member + first_rows[row] + std::min(c, shape.columns - 1), 0, 2);
    }
  }
}

inline void gather_columns(Panel members, const Index* first_rows, ParcelShape shape, Panel parcel,
                           Index column_size) {
  const Index ahead = divide_up(512, shape.rows * shape.columns);
  for (Index m = 0; m < shape.members; ++m) {
    if (m + ahead < shape.members) prefetch_rows(members[m + ahead], first_rows, shape);
    for (Index row = 0; row < shape.rows; row += lanes) {
      Index c = 0;
      for (; c + lanes <= shape.columns; c += lanes) {
        Vector v[lanes];
        for (int r = 0; r < lanes; ++r)
          v[r] = row + r < shape.rows ? load(members[m] + first_rows[row + r] + c) : zero();
        transpose_square(v);
        for (int r = 0; r < lanes; ++r) store(v[r], parcel[m] + (c + r) * column_size + row);
      }
      for (; c < shape.columns; ++c) {
        for (Index r = row; r < row + lanes; ++r)
          parcel[m][c * column_size + r] = r < shape.rows ? members[m][first_rows[r] + c] : 0;
      }
    }
  }
}

/// Whole lines of an ensemble that is far larger than the caches need not be read again.
HWY_INLINE bool can_stream(Panel members, const Index* first_rows, ParcelShape shape) {
  Index misalignment =
      members.stride | shape.columns | Index(std::uintptr_t(members.data) / sizeof(double));
  for (Index row = 0; row < shape.rows; ++row) misalignment |= first_rows[row];
  return misalignment % widest_vector == 0 && members.stride * shape.members > 1 << 22;
}

inline void scatter_columns(Panel members, const Index* first_rows, ParcelShape shape, Panel parcel,
                            Index column_size) {
  const bool streams = can_stream(members, first_rows, shape);
  const Index ahead = divide_up(512, shape.rows * shape.columns);
  for (Index m = 0; m < shape.members; ++m) {
    if (!streams && m + ahead < shape.members) prefetch_rows(members[m + ahead], first_rows, shape);
    for (Index row = 0; row < shape.rows; row += lanes) {
      Index c = 0;
      for (; c + lanes <= shape.columns; c += lanes) {
        Vector v[lanes];
        for (int r = 0; r < lanes; ++r) v[r] = load(parcel[m] + (c + r) * column_size + row);
        transpose_square(v);
        for (int r = 0; r < lanes; ++r) {
          if (row + r >= shape.rows) continue;
          double* const to = members[m] + first_rows[row + r] + c;
          streams ? hn::Stream(v[r], Tag(), to) : store(v[r], to);
        }
      }
      for (; c < shape.columns; ++c) {
        for (Index r = row; r < std::min(row + lanes, shape.rows); ++r)
          members[m][first_rows[r] + c] = parcel[m][c * column_size + r];
      }
    }
  }
  if (streams) hwy::FlushStream();
}

/// Calls move(values, line, count) for up to a line of columns of each row and member.
template <class Move>
HWY_INLINE void for_each_line(Panel members, const Index* first_rows, ParcelShape shape,
                              Panel bundles, bool prefetches, Move move) {
  const Index ahead = std::min(shape.members, divide_up(512, shape.columns));
  for (Index row = 0, line = 0; row < shape.rows; ++row) {
    for (Index m = 0; m < shape.members; ++m, line += widest_vector) {
      const Index wraps = m + ahead >= shape.members ? 1 : 0;
      if (prefetches && row + wraps < shape.rows) {
        prefetch_rows(members[m + ahead - wraps * shape.members], first_rows + row + wraps,
                      {1, 1, shape.columns});
      }
      double* const values = members[m] + first_rows[row];
      for (Index c = 0; c < shape.columns; c += widest_vector)
        move(values + c, bundles[c / widest_vector] + line, shape.columns - c);
    }
  }
}

inline void gather_bundles(Panel members, const Index* first_rows, ParcelShape shape,
                           Panel bundles) {
  for_each_line(members, first_rows, shape, bundles, true,
                [](const double* values, double* line, Index count) HWY_ATTR {
                  if (count < widest_vector)
                    return std::fill(std::copy_n(values, count, line), line + widest_vector, 0.);
                  for (Index j = 0; j < widest_vector; j += lanes)
                    store(load(values + j), line + j);
                });
}

inline void scatter_bundles(Panel members, const Index* first_rows, ParcelShape shape,
                            Panel bundles) {
  const bool streams = can_stream(members, first_rows, shape);
  for_each_line(members, first_rows, shape, bundles, !streams,
                [streams](double* values, const double* line, Index count) HWY_ATTR {
                  if (count < widest_vector) return void(std::copy_n(line, count, values));
                  for (Index j = 0; j < widest_vector; j += lanes)
                    streams ? hn::Stream(load(line + j), Tag(), values + j)
                            : store(load(line + j), values + j);
                });
  if (streams) hwy::FlushStream();
}

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
