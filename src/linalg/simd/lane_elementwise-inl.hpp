// Kernels that touch each entry once, with one problem in each lane.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE::by_lane {

inline void pack(const ScaledRow* rows, const Index* taken, const double* roots, Index count,
                 Index n, Panel s) {
  for (Index i = 0; i < count; ++i, taken += lanes, roots += lanes) {
    const double* values[lanes];
    Vector mean[lanes];
    Vector scale[lanes];
    for (int r = 0; r < lanes; ++r) {
      values[r] = rows[taken[r]].values;
      mean[r] = splat(rows[taken[r]].mean);
      scale[r] = splat(rows[taken[r]].scale * roots[r]);
    }
    // The last lane is the likeliest to take a row that the previous batch did not.
    const double* const coming = rows[taken[std::min<Index>(4, count - i) * lanes - 1]].values;
    for (Index j = 0; j < n; j += lanes) {
      __builtin_prefetch(coming + j);
      Vector v[lanes];
      for (int r = 0; r < lanes; ++r) v[r] = (load(values[r] + j) - mean[r]) * scale[r];
      transpose_square(v);
      for (int r = 0; r < lanes; ++r) put(v[r], s[i], j + r);
    }
    for (int r = 0; r < lanes; ++r) s[i][n * lanes + r] = rows[taken[r]].innovation * roots[r];
  }
}

inline void interleave(const double* const* rows, Index length, double* to) {
  for (Index j = 0; j < length; j += lanes) {
    Vector v[lanes];
    for (int r = 0; r < lanes; ++r) v[r] = load(rows[r] + j);
    transpose_square(v);
    for (int r = 0; r < lanes; ++r) put(v[r], to, j + r);
  }
}

// Gather instructions are no faster than this.
inline void pick(const double* const* rows, const Index* columns, const double* roots, Index count,
                 double* to) {
  const double* from[lanes];
  std::copy_n(rows, lanes, from);
  for (Index j = 0; j < count * lanes; j += lanes) {
    for (int lane = 0; lane < lanes; ++lane) to[j + lane] = from[lane][columns[j + lane]];
  }
  const Vector last = at(roots, count - 1);
  for (Index j = 0; j < count; ++j) put(at(to, j) * (at(roots, j) * last), to, j);
}

inline Index select(const double* roots, const Index* names, Index count, const double* factors,
                    double* kept_roots, Index* kept_names) {
  const Vector factor = load(factors);
  Index kept = 0;
  for (Index i = 0; i < count; ++i) {  // without a branch, which would be mispredicted
    const Vector root = at(roots, i) * factor;
    put(root, kept_roots, kept);
    kept_names[kept] = names[i];
    kept += hn::AllFalse(Tag(), hn::Gt(root, zero())) ? 0 : 1;
  }
  return kept;
}

inline Index compact(const double* roots, Index count, double* kept_roots, Index* origins) {
  Index next[lanes];
  for (int lane = 0; lane < lanes; ++lane) next[lane] = lane;
  for (Index i = 0; i < count; ++i) {
#pragma GCC unroll 8
    for (int lane = 0; lane < lanes; ++lane) {
      const double root = roots[i * lanes + lane];
      origins[next[lane]] = i;
      kept_roots[next[lane]] = root;
      next[lane] += lanes * Index{root > 0};
    }
  }
  return *std::max_element(next, next + lanes) / lanes;
}

inline void tally(const double* roots, const double* norms, Index count, double* counts,
                  double* traces) {
  Vector taken = zero();
  Vector trace = zero();
  for (Index i = 0; i < count; ++i) {
    const Vector root = at(roots, i);
    const auto is_taken = hn::Gt(root, zero());
    taken = taken + hn::IfThenElseZero(is_taken, splat(1));
    trace = trace + root * root * hn::IfThenElseZero(is_taken, splat(norms[i]));
  }
  store(taken, counts);
  store(trace, traces);
}

/// Several rows at once, since each sum waits on its last term.
struct CentreRows {
  template <int Rows>
  static HWY_INLINE void run(Panel values, Index members, double* means, Panel anomalies) {
    const auto value = [=](int row, Index m)
                           HWY_ATTR { return load(values[row] + m * widest_vector); };
    // Summing differences from the first member makes the mean of equal members exact.
    Vector mean[Rows];
    Vector sum[Rows];
    for (int r = 0; r < Rows; ++r) {
      mean[r] = value(r, 0);
      sum[r] = zero();
    }
    for (Index m = 1; m < members; ++m) {
      for (int r = 0; r < Rows; ++r) sum[r] = sum[r] + (value(r, m) - mean[r]);
    }
    for (int r = 0; r < Rows; ++r) {
      mean[r] = mean[r] + sum[r] / splat(double(members));
      put(mean[r], means, r);
    }
    for (Index m = 0; m < members; ++m) {
      for (int r = 0; r < Rows; ++r) put(value(r, m) - mean[r], anomalies[m], r);
    }
  }
};

inline void centre(Panel values, Index members, Index rows, double* means, Panel anomalies) {
  for (Index row = 0; row < rows; row += 6) {
    run_with<CentreRows, 6>(rows - row, Panel{values[row], values.stride}, members,
                            means + row * lanes,
                            Panel{anomalies.data + row * lanes, anomalies.stride});
  }
}

inline void restore(Panel anomalies, const double* means, Index members, Index rows, Panel values) {
  for (Index row = 0; row < rows; ++row) {
    const Panel by_member{values[row], widest_vector};
    const Vector mean = at(means, row);
    const auto changes = hn::Eq(mean, mean);
    for (Index m = 0; m < members; ++m)
      store(hn::IfThenElse(changes, at(anomalies[m], row) + mean, load(by_member[m])),
            by_member[m]);
  }
}

}  // namespace kalmia::HWY_NAMESPACE::by_lane
HWY_AFTER_NAMESPACE();
