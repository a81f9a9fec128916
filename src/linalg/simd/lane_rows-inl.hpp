// Sums of the weighted products of rows with themselves, with other weights in each lane.
// Part of kernels.cpp, which includes it once for each target and precision.

HWY_BEFORE_NAMESPACE();
namespace kalmia::KALMIA_PRECISION::by_lane {

/// In single precision, a value that overflowed would turn its neighbours' zero weights into NaN.
/// The domains that weigh so large a value are analysed in double precision.
template <class Doubles>
HWY_INLINE void store_narrowed(Doubles values, Real* to) {
  const hn::ScalableTag<double> wide;
  if constexpr (is_single) {
    const hn::Rebind<float, hn::DFromV<Doubles>> narrow;
    const Doubles limit = hn::Set(wide, 1e15);
    hn::StoreU(hn::DemoteTo(narrow, hn::Min(hn::Max(values, hn::Neg(limit)), limit)), narrow,
               reinterpret_cast<float*>(to));
  } else {
    hn::StoreU(values, hn::DFromV<Doubles>(), reinterpret_cast<double*>(to));
  }
}

inline void write_rows(const ScaledRow* rows, Index count, Index n, Panel y) {
  const hn::ScalableTag<double> wide;
  for (Index i = 0; i < count; ++i) {
    const auto [values, mean, scale, innovation] = rows[i];

    for (Index j = 0; j < n; j += HWY_NAMESPACE::lanes) {
      store_narrowed((hn::LoadU(wide, values + j) - hn::Set(wide, mean)) * hn::Set(wide, scale),
                     y[i] + j);
    }
    y[i][n] = Real(is_single ? std::clamp(innovation, -1e30, 1e30) : innovation);
  }
}

/// The sums are made in strips of this many rows, and blocks of this many columns.
inline constexpr int strip_height = has_32_registers ? 4 : 3;
inline constexpr int block_width = has_32_registers ? 6 : 4;

/// The triangle that ends a strip. It also keeps the strip's weighted entries of y.
struct StripTriangle {
  template <int Rows>
  static HWY_NOINLINE void run(const Real* const* y, const Real* weights, Index count, Index first,
                               Real* packed, bool accumulate, Real* weighted) {
    const auto rows = rows_of<Rows>(packed, first, first);
    Vector sums[Rows][Rows];
    const auto for_each_sum = [](auto visit) HWY_ATTR {

#pragma GCC unroll 4
      for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 4
        for (int c = 0; c < Rows; ++c) {
          if (c <= r) visit(r, c);
        }
      }
    };
    for_each_sum([&](int r, int c) HWY_ATTR { sums[r][c] = accumulate ? at(rows[r], c) : zero(); });
    for (Index k = 0; k < count; ++k) {
      Vector plain[Rows];
      Vector left[Rows];
      const Real* const row = opaque(y[k] + first);
      for (int r = 0; r < Rows; ++r) plain[r] = splat(row[r]);
      const Vector weight = at(weights, k);
      for (int r = 0; r < Rows; ++r) {
        left[r] = weight * plain[r];
        put(left[r], weighted, k * strip_height + r);
      }
      for_each_sum([&](int r, int c)
                       HWY_ATTR { sums[r][c] = hn::MulAdd(left[r], plain[c], sums[r][c]); });
    }
    for_each_sum([&](int r, int c) HWY_ATTR { put(sums[r][c], rows[r], c); });
  }
};

/// A block takes this many rows between two pieces of a Conveyor.
inline constexpr Index rows_per_piece = 8;

struct StripBlock {
  template <int Columns>
  static HWY_NOINLINE void run(const Real* const* y, const Real* weighted, Index count, Index first,
                               Index column, Real* packed, bool accumulate, Conveyor* meanwhile) {
    const auto rows = rows_of<strip_height>(packed, first, column);
    Vector sums[strip_height][Columns];
#pragma GCC unroll 4
    for (int r = 0; r < strip_height; ++r) {
#pragma GCC unroll 6
      for (int c = 0; c < Columns; ++c) sums[r][c] = accumulate ? at(rows[r], c) : zero();
    }
    for (Index k = 0; k < count;) {
      const Index end = meanwhile->is_busy() ? std::min(count, k + rows_per_piece) : count;
      if (meanwhile->is_busy()) convey_piece(*meanwhile);
      for (; k < end; ++k, weighted += strip_height * lanes) {
        const Real* const row = opaque(y[k] + column);
        Vector left[strip_height];
        for (int r = 0; r < strip_height; ++r) left[r] = at(weighted, r);
#pragma GCC unroll 6
        for (int c = 0; c < Columns; ++c) {
          const Vector right = splat(row[c]);
          for (int r = 0; r < strip_height; ++r)
            sums[r][c] = hn::MulAdd(left[r], right, sums[r][c]);
        }
      }
    }
#pragma GCC unroll 4
    for (int r = 0; r < strip_height; ++r) {
#pragma GCC unroll 6
      for (int c = 0; c < Columns; ++c) put(sums[r][c], rows[r], c);
    }
  }
};

// Every lane takes every row, so no row has to be moved into lanes: (w yᵢ) is a vector, and yⱼ one
// value for all. A weight of zero changes no bit of a sum.
inline void add_rows(const Real* const* rows, const Real* weights, Index count, Index n, Real* sums,
                     bool accumulate, Real* scratch, Conveyor& meanwhile) {
  const Index chunks = std::max<Index>(1, divide_up(count, rows_per_chunk));
  const Index fetched_at_once =
      divide_up(rows_per_chunk * strip_height * block_width, packed_row(n + 1));
  const Index odd = n % strip_height + 1;  // taken from the top, where no block follows
  for (Index c = 0; c < chunks; ++c, accumulate = true) {
    const Range chunk = share_of(count, chunks, c);
    const Real* const own = weights + chunk.begin * lanes;
    const Real* const* const y = rows + chunk.begin;
    // The next chunk's rows are fetched a few lines before each block, and so at no cost.
    Range coming{chunk.end, std::min(count, chunk.end + rows_per_chunk)};
    const auto fetch_some = [&] {
      for (Index r = 0; r < fetched_at_once && coming.size() > 0; ++r, ++coming.begin) {
        for (Index j = 0; j <= n; j += widest_of<Real>)
          __builtin_prefetch(rows[coming.begin] + j, 0, 2);
      }
    };
    run_with<StripTriangle, strip_height>(odd, y, own, chunk.size(), Index{0}, sums, accumulate,
                                          scratch);
    for (Index i = odd; i <= n; i += strip_height) {
      StripTriangle::run<strip_height>(y, own, chunk.size(), i, sums, accumulate, scratch);
      for (Index j = 0; j < i;) {
        const Index left = i - j;  // the last two blocks share, so that neither is thin
        const Index width = left <= block_width             ? left
                            : left < Index{2} * block_width ? left / 2
                                                            : block_width;
        run_with<StripBlock, block_width>(width, y, scratch, chunk.size(), i, j, sums, accumulate,
                                          &meanwhile);
        j += width;
        fetch_some();
      }
    }
  }
}

}  // namespace kalmia::KALMIA_PRECISION::by_lane
HWY_AFTER_NAMESPACE();
