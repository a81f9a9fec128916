// Matrix products, with one matrix in each lane.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE::by_lane {

template <int Rows>
HWY_NOINLINE void multiply_rows(Factor a, Range rows, Index inner, Panel b, Index width, Panel c,
                                bool accumulate) {
  constexpr int most = lanes == 8 || Rows == 1 ? 6 : 3;
  for (Index i = rows.begin; i < rows.end; i += Rows) {
    for (Index j = 0; j < width; j += most) {
      run_with<ProductBlock<Rows, true>, most>(
          width - j, Factor{a.data + i * a.row_stride, a.row_stride, a.column_stride}, inner,
          Panel{b.data + j * lanes, b.stride}, Panel{c[i] + j * lanes, c.stride}, accumulate);
    }
  }
}

inline void multiply(Factor a, Index rows, Index inner, Panel b, Index width, Panel c,
                     bool accumulate) {
  const Index by_four = rows / 4 * 4;
  const Index by_two = rows / 2 * 2;
  multiply_rows<4>(a, {0, by_four}, inner, b, width, c, accumulate);
  multiply_rows<2>(a, {by_four, by_two}, inner, b, width, c, accumulate);
  multiply_rows<1>(a, {by_two, rows}, inner, b, width, c, accumulate);
}

/// As many columns as rows of their sums fit the registers.
inline constexpr int gram_width = lanes == 8 ? 5 : 3;

/// The triangle at the top of a strip of the Gram matrix, and one more row.
struct GramTriangle {
  template <int Width>
  static HWY_NOINLINE void run(Panel s, Index count, Panel c, bool accumulate) {
    Vector sums[Width + 1][Width];
    const auto for_each_sum = [](auto visit) HWY_ATTR {

#pragma GCC unroll 9
      for (int r = 0; r <= Width; ++r) {
#pragma GCC unroll 9
        for (int j = 0; j < Width; ++j) {
          if (j <= r) visit(r, j);
        }
      }
    };
    for_each_sum([&](int r, int j) HWY_ATTR { sums[r][j] = accumulate ? at(c[r], j) : zero(); });
    for (Index k = 0; k < count; ++k) {
      Vector row[Width + 1];
      for (int r = 0; r <= Width; ++r) row[r] = at(s[k], r);
      for_each_sum([&](int r, int j)
                       HWY_ATTR { sums[r][j] = hn::MulAdd(row[r], row[j], sums[r][j]); });
    }
    for_each_sum([&](int r, int j) HWY_ATTR { put(sums[r][j], c[r], j); });
  }
};

struct GramRows {
  template <int Rows>
  static HWY_NOINLINE void run(double* left, Panel s, Index count, Panel c, bool accumulate) {
    ProductBlock<Rows, true>::template run<gram_width>({left, lanes, s.stride}, count, s, c,
                                                       accumulate);
  }
};

inline void gram(Panel s, Index count, Index n, Panel c, bool accumulate) {
  constexpr int most = lanes == 8 ? 5 : 4;
  for (Index j = 0; j < n; j += gram_width) {
    const Panel strip{s.data + j * lanes, s.stride};
    const auto sums_from = [&](Index i) { return Panel{c[i] + j * lanes, c.stride}; };
    run_with<GramTriangle, gram_width>(n - j, strip, count, sums_from(j), accumulate);
    for (Index i = j + gram_width + 1; i <= n;) {
      const Index rows = divide_up(n + 1 - i, divide_up(n + 1 - i, most));
      run_with<GramRows, most>(rows, s.data + i * lanes, strip, count, sums_from(i), accumulate);
      i += rows;
    }
  }
}

}  // namespace kalmia::HWY_NAMESPACE::by_lane
HWY_AFTER_NAMESPACE();
