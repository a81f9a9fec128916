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
  static const Index ahead = getenv("K_A") ? atoi(getenv("K_A")) : 4;
  for (Index row = 0, line = 0; row < shape.rows; ++row) {
    for (Index m = 0; m < shape.members; ++m, line += widest_vector) {
      const bool wraps = m + ahead >= shape.members;
      if (prefetches && ahead > 0 && shape.members > ahead && (!wraps || row + 1 < shape.rows)) {
        prefetch_rows(members[m + ahead - (wraps ? shape.members : 0)],
                      first_rows + row + (wraps ? 1 : 0), {1, 1, shape.columns});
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
  const bool streams = can_stream(members, first_rows, shape) && !getenv("K_S");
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
