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

template <int Width>
struct WeightedBlock {
  template <int Rows>
  static HWY_NOINLINE void run(Panel y, Index count, double* weighted, Panel c, bool accumulate) {
    ProductBlock<Rows>::template run<Width>({y.data, 1, y.stride}, count, {weighted, Width * lanes},
                                            c, accumulate);
  }
};

struct WeightedProducts {
  template <int Width>
  static HWY_INLINE void run(const double* roots, Panel y, Index count, Index rows, Panel c,
                             bool accumulate, double* weighted) {
    for (Index k = 0; k < count; ++k) {
      const Vector weight = at(roots, k) * at(roots, k);
      for (int j = 0; j < Width; ++j) put(weight * splat(y[k][j]), weighted, k * Width + j);
    }
    constexpr int most = lanes == 8 ? 9 : 4;
    for (Index i = 0; i < rows;) {
      const Index block = divide_up(rows - i, divide_up(rows - i, most));
      run_with<WeightedBlock<Width>, most>(block, Panel{y.data + i, y.stride}, count, weighted,
                                           Panel{c[i], c.stride}, accumulate);
      i += block;
    }
  }
};

inline void weighted_products(const double* roots, Panel y, Index count, Index rows, Index width,
                              Panel c, bool accumulate, double* scratch) {
  run_with<WeightedProducts, 3>(width, roots, y, count, rows, c, accumulate, scratch);
}

}  // namespace kalmia::HWY_NAMESPACE::by_lane
HWY_AFTER_NAMESPACE();
