// Kernels that turn rows into columns.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

/// Transposes lanes × lanes values in registers.
HWY_INLINE void transpose_square(Vector* v) {
#if HWY_TARGET != HWY_SCALAR
  for (int i = 0; i < lanes; i += 2) {
    const Vector low = hn::InterleaveLower(Tag(), v[i], v[i + 1]);
    v[i + 1] = hn::InterleaveUpper(Tag(), v[i], v[i + 1]);
    v[i] = low;
  }
#endif
#if HWY_TARGET == HWY_AVX3
  for (const int gap : {2, 4}) {
    for (int i = 0; i < lanes; ++i) {
      if ((i & gap) != 0) continue;
      // Highway has no shuffle of the 128-bit blocks of two vectors: the even ones, and the odd.
      const Vector even{_mm512_shuffle_f64x2(v[i].raw, v[i + gap].raw, 0x88)};
      v[i + gap] = Vector{_mm512_shuffle_f64x2(v[i].raw, v[i + gap].raw, 0xDD)};
      v[i] = even;
    }
  }
#elif HWY_TARGET == HWY_AVX2
  for (int i = 0; i < 2; ++i) {
    const Vector low = hn::ConcatLowerLower(Tag(), v[i + 2], v[i]);
    v[i + 2] = hn::ConcatUpperUpper(Tag(), v[i + 2], v[i]);
    v[i] = low;
  }
#endif
  (void)v;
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

inline void scatter_columns(Panel members, const Index* first_rows, ParcelShape shape, Panel parcel,
                            Index column_size) {
  const Index ahead = divide_up(512, shape.rows * shape.columns);
  for (Index m = 0; m < shape.members; ++m) {
    if (m + ahead < shape.members) prefetch_rows(members[m + ahead], first_rows, shape);
    for (Index row = 0; row < shape.rows; row += lanes) {
      Index c = 0;
      for (; c + lanes <= shape.columns; c += lanes) {
        Vector v[lanes];
        for (int r = 0; r < lanes; ++r) v[r] = load(parcel[m] + (c + r) * column_size + row);
        transpose_square(v);
        for (int r = 0; r < lanes; ++r) {
          if (row + r < shape.rows) store(v[r], members[m] + first_rows[row + r] + c);
        }
      }
      for (; c < shape.columns; ++c) {
        for (Index r = row; r < std::min(row + lanes, shape.rows); ++r)
          members[m][first_rows[r] + c] = parcel[m][c * column_size + r];
      }
    }
  }
}

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
