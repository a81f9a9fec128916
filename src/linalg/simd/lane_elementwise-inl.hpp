// Kernels that bring weights and members into lanes, and take members back.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE::by_lane {

inline void interleave(Panel from, Index rows, Index length, double* to) {
  for (Index j = 0; j < length; j += lanes) {
    Vector v[lanes];
    for (int r = 0; r < lanes; ++r) v[r] = r < rows ? load(from[r] + j) : zero();
    transpose_square(v);
    for (int r = 0; r < lanes; ++r) put(v[r], to, j + r);
  }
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

struct WeighColumns {
  template <int Width>
  static HWY_INLINE void run(const double* roots, Panel y, Index count, Panel weighted) {
    for (Index i = 0; i < count; ++i) {
      const Vector weight = at(roots, i) * at(roots, i);
      for (int j = 0; j < Width; ++j) put(weight * splat(y[i][j]), weighted[i], j);
    }
  }
};

inline void weigh(const double* roots, Panel y, Index count, Index width, Panel weighted) {
  run_with<WeighColumns, 3>(width, roots, y, count, weighted);
}

inline void centre(LaneMembers from, Index rows, double* means, Panel anomalies) {
  const bool is_dense = from.present == lanes && from.lane_stride == 1;
  for (Index row = 0; row < rows; ++row) {
    const double* values = from.first + from.rows[row];
    for (Index m = 0; m < from.members; ++m, values += from.member_stride) {
      put(is_dense ? load(values) : zero(), anomalies[m], row);
      for (Index lane = 0; lane < from.present && !is_dense; ++lane)
        anomalies[m][row * lanes + lane] = values[lane * from.lane_stride];
    }
  }
  for (Index row = 0; row < rows; ++row) {
    // Summing differences from the first member makes the mean of equal members exact.
    const Vector origin = at(anomalies[0], row);
    Vector sum = zero();
    for (Index m = 1; m < from.members; ++m) sum = sum + (at(anomalies[m], row) - origin);
    const Vector mean = origin + sum / splat(double(from.members));
    put(mean, means, row);
    for (Index m = 0; m < from.members; ++m) put(at(anomalies[m], row) - mean, anomalies[m], row);
  }
}

inline void restore(Panel anomalies, const double* means, Index rows, LaneMembers to) {
  const bool is_dense = to.present == lanes && to.lane_stride == 1;
  for (Index row = 0; row < rows; ++row) {
    const Vector mean = at(means, row);
    const auto changes = hn::Eq(mean, mean);
    if (hn::AllFalse(Tag(), changes)) continue;
    double* values = to.first + to.rows[row];
    if (is_dense && hn::AllTrue(Tag(), changes)) {
      for (Index m = 0; m < to.members; ++m, values += to.member_stride)
        store(at(anomalies[m], row) + mean, values);
    } else if (is_dense) {
      for (Index m = 0; m < to.members; ++m, values += to.member_stride)
        store(hn::IfThenElse(changes, at(anomalies[m], row) + mean, load(values)), values);
    } else {
      for (Index lane = 0, j = row * lanes; lane < to.present; ++lane, ++j) {
        for (Index m = 0; m < to.members && !std::isnan(means[j]); ++m)
          values[m * to.member_stride + lane * to.lane_stride] = anomalies[m][j] + means[j];
      }
    }
  }
}

}  // namespace kalmia::HWY_NAMESPACE::by_lane
HWY_AFTER_NAMESPACE();
