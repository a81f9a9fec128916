// Matrix products, blocked for registers.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

/// With three vectors across, this many rows of sums fill the registers.
inline constexpr int block_rows = lanes == 8 ? 8 : 4;

template <int Rows, int MostVectors>
HWY_NOINLINE void multiply_rows(Factor a, Range rows, Index inner, Panel b, Index width, Panel c,
                                bool accumulate) {
  for (Index j = 0; j < width && rows.size() > 0;) {
    const Index vectors = strip_vectors(width - j, MostVectors);
    for (Index i = rows.begin; i < rows.end; i += Rows) {
      run_with<ProductBlock<Rows>, MostVectors>(
          vectors, Factor{a.data + i * a.row_stride, a.row_stride, a.column_stride}, inner,
          Panel{b.data + j, b.stride}, Panel{c[i] + j, c.stride}, accumulate);
    }
    j += vectors * lanes;
  }
}

inline void multiply(Factor a, Index rows, Index inner, Panel b, Index width, Panel c,
                     bool accumulate) {
  const Index by_eight = width <= lanes || block_rows == 8 ? rows / 8 * 8 : 0;
  const Index by_four = rows / 4 * 4;
  const Index by_two = rows / 2 * 2;
  multiply_rows<8, block_rows == 8 ? 3 : 1>(a, {0, by_eight}, inner, b, width, c, accumulate);
  multiply_rows<4, 3>(a, {by_eight, by_four}, inner, b, width, c, accumulate);
  multiply_rows<2, 4>(a, {by_four, by_two}, inner, b, width, c, accumulate);
  multiply_rows<1, 7>(a, {by_two, rows}, inner, b, width, c, accumulate);
}

inline void gram(Panel s, Index count, Index n, Panel c, bool accumulate) {
  for (Index j = 0; j < n; j += 3 * lanes) {
    for (Index i = j / block_rows * block_rows; i < n; i += block_rows) {
      run_with<ProductBlock<block_rows>, 3>(
          (i + block_rows - j) / lanes, Factor{s.data + i, 1, s.stride}, count,
          Panel{s.data + j, s.stride}, Panel{c[i] + j, c.stride}, accumulate);
    }
  }
}

struct PackRows {
  template <int Rows>
  static HWY_INLINE void run(const ScaledRow* rows, const ScaledRow* coming, Index n, Panel s,
                             double* projection) {
    const double* values[Rows];
    const double* next[Rows];
    Vector mean[Rows];
    Vector scale[Rows];
    Vector innovation[Rows];
    for (int r = 0; r < Rows; ++r) {
      values[r] = rows[r].values;
      next[r] = coming[r].values;
      mean[r] = splat(rows[r].mean);
      scale[r] = splat(rows[r].scale);
      innovation[r] = splat(rows[r].innovation);
    }
    for (Index j = 0; j < n; j += lanes) {
      Vector sum = load(projection + j);
      for (int r = 0; r < Rows; ++r) {
        __builtin_prefetch(next[r] + j);
        const Vector scaled = keep_first(n - j, (load(values[r] + j) - mean[r]) * scale[r]);
        store(scaled, s[r] + j);
        sum = hn::MulAdd(scaled, innovation[r], sum);
      }
      store(sum, projection + j);
    }
    for (Index j = round_up(n, lanes); j < round_up(n, block_rows); j += lanes) {
      for (int r = 0; r < Rows; ++r) store(zero(), s[r] + j);
    }
  }
};

inline void pack(const ScaledRow* rows, Index count, Index n, Panel s, double* projection) {
  const Index ahead = 4 * divide_up(64, n);  // rows to prefetch from
  for (Index i = 0; i < count; i += 4) {
    const ScaledRow* const coming = rows + std::max(i, std::min(i + ahead, count - 4));
    run_with<PackRows, 4>(count - i, rows + i, coming, n, Panel{s[i], s.stride}, projection);
  }
}

struct CombineStrip {
  template <int Vectors>
  static HWY_INLINE void run(const double* const* terms, const double* weights, Index count,
                             Index offset, double* c) {
    Vector sums[Vectors];
    for (int v = 0; v < Vectors; ++v) sums[v] = zero();
    for (Index t = 0; t < count; ++t) {
      for (int v = 0; v < Vectors; ++v) {
        sums[v] = hn::MulAdd(splat(weights[t]), load(terms[t] + offset + v * lanes), sums[v]);
      }
    }
    for (int v = 0; v < Vectors; ++v) store(sums[v], c + offset + v * lanes);
  }
};

inline void combine(const double* const* terms, const double* weights, Index count, Index n,
                    Index extra_row, Panel c) {
  for (Index i = 0; i <= n; ++i) {
    const Index length = std::min(i + 1, n);
    for (Index j = 0; j < length; j += 8 * lanes) {
      run_with<CombineStrip, 8>(divide_up(length - j, lanes), terms, weights, count,
                                (i < n ? i : extra_row) * c.stride + j, c.data);
    }
  }
}

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
