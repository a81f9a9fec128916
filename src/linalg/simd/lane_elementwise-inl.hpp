// Kernels that touch each entry once, with one problem in each lane.
// Part of kernels.cpp, which includes it once for each target and precision.

HWY_BEFORE_NAMESPACE();
namespace kalmia::KALMIA_PRECISION::by_lane {

inline Index select(const Real* weights, const Index* names, Index count, const Real* factors,
                    const Real* mask, Real* kept_weights, Index* kept_names) {
  const Vector is_wanted = load(mask);
  Index kept = 0;
  for (Index i = 0; i < count; ++i) {  // without a branch, which would be mispredicted
    const Vector weight = at(weights, i) * splat(factors != nullptr ? factors[i] : 1) * is_wanted;
    put(weight, kept_weights, kept);
    kept_names[kept] = names[i];
    kept += hn::AllFalse(Tag(), hn::Gt(weight, zero())) ? 0 : 1;
  }
  return kept;
}

inline void tally(const Real* weights, const Index* names, Index count, const TermSize* sizes,
                  Real* totals) {
  Vector terms = zero();
  Vector observations = zero();
  Vector trace = zero();
  for (Index i = 0; i < count; ++i) {
    const TermSize size = sizes[names[i]];
    const auto is_taken = hn::Gt(at(weights, i), zero());
    terms = terms + hn::IfThenElseZero(is_taken, splat(1));
    observations = observations + hn::IfThenElseZero(is_taken, splat(Real(size.observations)));
    trace = trace + hn::IfThenElseZero(is_taken, at(weights, i) * splat(Real(size.trace)));
  }
  put(terms, totals, 0);
  put(observations, totals, 1);
  put(trace, totals, 2);
}

/// Several rows at once, since each sum waits on its last term.
struct CentreRows {
  template <int Rows>
  static HWY_INLINE void run(Panel values, Index members, bool projects, Real* means,
                             Panel anomalies) {
    const auto value = [=](int row, Index m)
                           HWY_ATTR { return load(values[row] + m * widest_of<Real>); };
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
      mean[r] = mean[r] + sum[r] / splat(Real(members));
      put(mean[r], means, r);
    }
    Vector origin[Rows];  // less the mean
    const Vector share = splat(projects ? Real(last_member_share(members)) : 0);
    for (int r = 0; r < Rows; ++r) origin[r] = (value(r, members - 1) - mean[r]) * share;
    for (Index m = 0; m < members - (projects ? 1 : 0); ++m) {
      for (int r = 0; r < Rows; ++r) put(value(r, m) - mean[r] - origin[r], anomalies[m], r);
    }
  }
};

inline void centre(Panel values, Index members, Index rows, bool projects, Real* means,
                   Panel anomalies) {
  for (Index row = 0; row < rows; row += 6) {
    run_with<CentreRows, 6>(rows - row, Panel{values[row], values.stride}, members, projects,
                            means + row * lanes,
                            Panel{anomalies.data + row * lanes, anomalies.stride});
  }
}

inline void restore(Panel anomalies, const Real* means, Index members, Index rows, bool projects,
                    Panel values) {
  const Index n = members - (projects ? 1 : 0);
  const Real root = std::sqrt(Real(members));
  for (Index row = 0; row < rows; ++row) {
    const Panel by_member{values[row], widest_of<Real>};
    const Vector mean = at(means, row);
    const auto changes = hn::Eq(mean, mean);
    const auto set = [&](Index m, Vector anomaly) HWY_ATTR {
      store(hn::IfThenElse(changes, anomaly + mean, load(by_member[m])), by_member[m]);
    };
    Vector offset = zero();
    if (projects) {  // multiplies by Ωᵀ
      Vector even = zero();
      Vector odd = n % 2 == 1 ? at(anomalies[0], row) : zero();
      for (Index m = n % 2; m < n; m += 2) {
        even = even + at(anomalies[m], row);
        odd = odd + at(anomalies[m + 1], row);
      }
      const Vector last = (even + odd) * splat(-1 / root);
      set(n, last);
      offset = last * splat(1 / (root + 1));
    }
    for (Index m = 0; m < n; ++m) set(m, at(anomalies[m], row) + offset);
  }
}

constexpr LaneKernels<Real> table() {
  return {
      lanes,    tridiagonalize,  reflect,    reflect_both_sides, factor,    solve,   sum_inverses,
      multiply, multiply_packed, write_rows, add_rows,           add_terms, combine, select,
      tally,    centre,          restore,    convey_all};
}

}  // namespace kalmia::KALMIA_PRECISION::by_lane
HWY_AFTER_NAMESPACE();
