// Kernels that touch each value once.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

inline void scale_symmetric(Panel g, const double* scales, Index n, Panel c) {
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j <= i; j += lanes) {
      store(keep_first(n - j, load(g[i] + j) * (load(scales + j) * splat(scales[i]))), c[i] + j);
    }
  }
}

inline void centre(Panel values, Index n, Index width, double* means, Panel anomalies) {
  for (Index j = 0; j <= width; j += lanes) {
    // Summing differences from the first member makes the mean of equal members exact.
    const Vector origin = load(values[0] + j);
    Vector even = zero();
    Vector odd = zero();
    for (Index m = n % 2; m < n; m += 2) {
      even = even + (load(values[m] + j) - origin);
      odd = odd + (load(values[m + 1] + j) - origin);
    }
    const Vector mean = origin + (even + odd) / splat(double(n));
    store(mean, means + j);
    for (Index m = 0; m < n; ++m)
      store(keep_first(width - j, load(values[m] + j) - mean), anomalies[m] + j);
  }
}

inline void restore(Panel anomalies, const double* means, Index n, Index width, Panel values) {
  for (Index j = 0; j < width; j += lanes) {
    const Vector mean = load(means + j);
    const auto changes = hn::And(first_lanes(width - j), hn::Eq(mean, mean));
    for (Index m = 0; m < n; ++m) {
      store(hn::IfThenElse(changes, load(anomalies[m] + j) + mean, load(values[m] + j)),
            values[m] + j);
    }
  }
}

inline void blend(const double* const* terms, Index stride, const double* weights, Index count,
                  Index n, Panel c) {
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; j += lanes) {
      Vector sum = zero();
      for (Index t = 0; t < count; ++t)
        sum = hn::MulAdd(splat(weights[t]), load(terms[t] + i * stride + j), sum);
      store(sum, c[i] + j);
    }
  }
}

inline void add_blend(double weight, const double* lower, const double* upper, double share,
                      Index count, double* sums) {
  const auto add = [&](auto tag, Index j) HWY_ATTR {
    auto value = hn::LoadU(tag, lower + j);
    if (share != 0)
      value = hn::Set(tag, 1 - share) * value + hn::Set(tag, share) * hn::LoadU(tag, upper + j);
    hn::StoreU(hn::LoadU(tag, sums + j) + hn::Set(tag, weight) * value, tag, sums + j);
  };
  Index j = 0;
  for (; j + lanes <= count; j += lanes) add(Tag(), j);
  for (; j < count; ++j) add(hn::CappedTag<double, 1>(), j);
}

/// The squared chord on the unit sphere, or else the squared distance.
HWY_INLINE Vector squared_gap(Metric metric, Vector dx, Vector dy, Vector dz) {
  if (metric.sphere_radius > 0) return dx * dx + dy * dy + dz * dz;
  dx = hn::Min(hn::Abs(dx), splat(metric.period_x) - hn::Abs(dx));
  dy = hn::Min(hn::Abs(dy), splat(metric.period_y) - hn::Abs(dy));
  return dx * dx + dy * dy;
}

HWY_INLINE Vector distance_of(Metric metric, Vector squared) {
  if (!(metric.sphere_radius > 0)) return hn::Sqrt(squared);
  const Vector half_chord = hn::Min(hn::Sqrt(squared) * splat(0.5), splat(1));
  return splat(2 * metric.sphere_radius) * hn::Asin(Tag(), half_chord);
}

inline void distance_fractions(Metric metric, const double* from, Panel sites, Index count,
                               double* fractions) {
  for (Index i = 0; i < count; i += lanes) {
    const Vector squared =
        squared_gap(metric, load(sites[0] + i) - splat(from[0]),
                    load(sites[1] + i) - splat(from[1]), load(sites[2] + i) - splat(from[2]));
    store(distance_of(metric, squared) / load(sites[3] + i), fractions + i);
  }
}

inline void square_roots(double* values, Index count) {
  for (Index i = 0; i < count; i += lanes) store(hn::Sqrt(load(values + i)), values + i);
}

inline void gaspari_cohn(double* distances, Index count) {
  for (Index i = 0; i < count; i += lanes) {
    const Vector r = hn::Min(splat(2) * load(distances + i), splat(2));
    const Vector cubic =
        hn::MulAdd(r, hn::MulAdd(r, hn::MulAdd(r, splat(-1. / 4), splat(1. / 2)), splat(5. / 8)),
                   splat(-5. / 3));
    const Vector inner = hn::MulAdd(r * r, cubic, splat(1));
    // Factored, so that it falls to zero without cancellation.
    const Vector gap2 = (splat(2) - r) * (splat(2) - r);
    const Vector outer =
        gap2 * gap2 * hn::MulAdd(r, r + splat(2), splat(-0.5)) / (splat(12) * hn::Max(r, splat(1)));
    store(hn::IfThenElse(hn::Le(r, splat(1)), inner, outer), distances + i);
  }
}

inline double peak_flops(Index repeats) {
  constexpr int chains = 12;
  Vector sums[chains];
  for (int c = 0; c < chains; ++c) sums[c] = splat(c);
  const Vector factor = splat(1 / double(repeats + 1));
  for (Index i = 0; i < repeats; ++i) {
    for (Vector& sum : sums) sum = hn::MulAdd(sum, factor, factor);
  }
  for (int c = 1; c < chains; ++c) sums[0] = sums[0] + sums[c];
  return total(sums[0]) > 0 ? 2. * chains * lanes * double(repeats) : 0;  // the sums must be used
}

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
