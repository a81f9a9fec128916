// Kernels that bring observations into lanes, in double precision.
// Part of kernels.cpp, which includes it once for each target.

HWY_BEFORE_NAMESPACE();
namespace kalmia::HWY_NAMESPACE {

/// Writes distances; or on the sphere, where those are dear, squared chords.
template <int Vectors, bool IsSphere>
HWY_NOINLINE Index keep_near(Metric metric, Panel from, const double* sites, const Index* names,
                             Index count, double* fractions, Index* kept_names) {
  // A chord is shorter than its arc, and the margin covers rounding.
  const double unit = (1 + 1e-9) / (IsSphere ? metric.sphere_radius : 1);
  metric.sphere_radius = IsSphere ? 1 : 0;  // so that the loop has no test of it
  Vector place[3][Vectors];
  for (int axis = 0; axis < 3; ++axis) {
    for (int v = 0; v < Vectors; ++v) place[axis][v] = at(from[axis], v);
  }
  Index kept = 0;
  for (Index i = 0; i < count; ++i) {  // without a branch, which would be mispredicted
    const Index name = names[i];
    const double* const site = sites + 4 * name;
    const Vector reach = splat(site[3]) * splat(unit);
    Vector squares[Vectors];
    for (int v = 0; v < Vectors; ++v) {
      squares[v] = squared_gap(metric, splat(site[0]) - place[0][v], splat(site[1]) - place[1][v],
                               splat(site[2]) - place[2][v]);
    }
    auto is_near = hn::Le(squares[0], reach * reach);
    for (int v = 1; v < Vectors; ++v) is_near = hn::Or(is_near, hn::Le(squares[v], reach * reach));
    for (int v = 0; v < Vectors; ++v)
      put(IsSphere ? squares[v] : hn::Sqrt(squares[v]), fractions, kept * Vectors + v);
    kept_names[kept] = name;
    kept += hn::AllFalse(Tag(), is_near) ? 0 : 1;
  }
  return kept;
}

inline Index lane_fractions(Metric metric, Panel from, Index width, const double* sites,
                            const Index* names, Index count, double* fractions, Index* kept_names) {
  const bool is_sphere = metric.sphere_radius > 0;
  const auto keep = width > lanes ? (is_sphere ? keep_near<2, true> : keep_near<2, false>)
                                  : (is_sphere ? keep_near<1, true> : keep_near<1, false>);
  const Index kept = keep(metric, from, sites, names, count, fractions, kept_names);
  for (Index k = 0; k < kept; ++k) {
    const Vector radius = splat(sites[4 * kept_names[k] + 3]);
    for (double* next = fractions + k * width; next < fractions + (k + 1) * width; next += lanes) {
      const Vector fraction = (is_sphere ? distance_of(metric, load(next)) : load(next)) / radius;
      store(hn::IfThenElse(hn::Lt(fraction, splat(1)), fraction, splat(1)), next);
    }
  }
  return kept;
}

/// Rows of [S d] in strips of one vector, so that a block reads each of its strips in order.
struct Strips {
  double* data;
  Index count;

  double* column(Index j) const { return data + j / lanes * count * lanes + j % lanes; }
};

struct Groups {
  const Index* sizes;
  const double* weights;
  const std::uint8_t* takers;  ///< a bit for each lane that has weight
  Index count;
};

/// Some rows of the systems, for one vector of columns. Here a vector runs along a row of a group's
/// term, so that forming the term costs little beside adding it to each lane's sums.
struct GroupBlock {
  template <int Rows>
  static HWY_NOINLINE void run(Strips y, Groups groups, Index i, Index j, Index n,
                               LaneSystems systems, bool accumulate) {
    const double* left[Rows];
    Panel by_lane[Rows];
    Vector sums[Rows][lanes];
#pragma GCC unroll 3
    for (int r = 0; r < Rows; ++r) {
      const Index row = i + r < n ? i + r : systems.height - 1;
      left[r] = opaque(y.column(row));
      by_lane[r] = {opaque(systems.rows[row] + j), systems.height * systems.rows.stride};
#pragma GCC unroll 8
      for (int lane = 0; lane < lanes; ++lane)
        sums[r][lane] = accumulate ? load(by_lane[r][lane]) : zero();
    }
    const double* const right = y.column(j);
    for (Index g = 0, k = 0; g < groups.count; ++g) {
      Vector term[Rows];
      const unsigned takers = groups.takers[g];
      const Index end = k + groups.sizes[g] * lanes;
      for (int r = 0; r < Rows; ++r) term[r] = splat(left[r][k]) * load(right + k);
      for (k += lanes; k < end; k += lanes) {
        for (int r = 0; r < Rows; ++r)
          term[r] = hn::MulAdd(splat(left[r][k]), load(right + k), term[r]);
      }
#pragma GCC unroll 8
      for (int lane = 0; lane < lanes; ++lane) {
        // Every block has the same pattern of zeros, which the processor soon foresees.
        if (HWY_UNLIKELY((takers >> lane & 1) == 0)) continue;
        const Vector weight = splat(groups.weights[g * lanes + lane]);
        for (int r = 0; r < Rows; ++r) sums[r][lane] = hn::MulAdd(weight, term[r], sums[r][lane]);
      }
    }
#pragma GCC unroll 3
    for (int r = 0; r < Rows; ++r) {
      by_lane[r].data = opaque(by_lane[r].data);
#pragma GCC unroll 8
      for (int lane = 0; lane < lanes; ++lane) store(sums[r][lane], by_lane[r][lane]);
    }
  }
};

inline void add_groups(const ScaledRow* rows, const Index* sizes, const double* weights,
                       Index groups, Index n, LaneSystems systems, bool accumulate,
                       Matrix& scratch) {
  // A panel of so many rows and columns of [S d] stays in the second-level cache.
  constexpr Index most_rows = 800;
  constexpr Index panel = 120;
  std::vector<std::uint8_t> takers(groups);
  for (Index i = 0; i < groups * lanes; ++i)
    takers[i / lanes] |= (weights[i] != 0 ? 1 : 0) << i % lanes;
  const Index all_rows = std::accumulate(sizes, sizes + groups, Index{0});
  const Index chunk_rows = divide_up(all_rows, std::max<Index>(1, divide_up(all_rows, most_rows)));
  for (Range chunk; chunk.end < groups || !accumulate; chunk.begin = chunk.end, accumulate = true) {
    Index count = 0;
    while (chunk.end < groups && count < chunk_rows) count += sizes[chunk.end++];
    scratch.reshape((count | 1) * lanes, divide_up(systems.height, lanes));
    const Strips y{scratch.data(), count | 1};
    for (Index k = 0; k < count; ++k, ++rows) {
      const double* const coming = rows[std::min<Index>(2, count - 1 - k)].values;
      for (Index j = 0; j < n; j += lanes) {
        __builtin_prefetch(coming + j);
        const Vector entries = (load(rows->values + j) - splat(rows->mean)) * splat(rows->scale);
        put(keep_first(n - j, entries), y.column(j), k);
      }
      y.column(systems.height - 1)[k * lanes] = rows->innovation;
    }
    const Groups some{sizes + chunk.begin, weights + chunk.begin * lanes,
                      takers.data() + chunk.begin, chunk.size()};
    for (Index top = 0; top <= n; top += panel) {
      const Index bottom = std::min(top + panel, n + 1);
      for (Index j = 0; j < std::min(n, bottom); j += lanes) {
        for (Index i = std::max(j, top); i < bottom; i += 3) {
          for (Index r = i + 3; r < std::min(i + 6, n); ++r) {
            for (Index lane = 0; lane < lanes; ++lane) __builtin_prefetch(systems.of(lane)[r] + j);
          }
          run_with<GroupBlock, 3>(bottom - i, y, some, i, j, n, systems, accumulate);
        }
      }
    }
  }
}

inline void unfold(const double* packed, Index length, Panel rows) {
  for (Index j = 0; j < length; j += lanes) {
    Vector v[lanes];
    for (int r = 0; r < lanes; ++r) v[r] = at(packed, j + r);
    transpose_square(v);
    for (int r = 0; r < lanes; ++r) store(v[r], rows[r] + j);
  }
}

inline void pack_lanes(const ScaledRow* rows, const Index* taken, const double* roots, Index count,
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

inline Index compact(const double* weights, Index count, double* kept_weights, Index* origins) {
  Index next[lanes];
  for (int lane = 0; lane < lanes; ++lane) next[lane] = lane;
  for (Index i = 0; i < count; ++i) {
#pragma GCC unroll 8
    for (int lane = 0; lane < lanes; ++lane) {
      const double weight = weights[i * lanes + lane];
      origins[next[lane]] = i;
      kept_weights[next[lane]] = weight;
      next[lane] += lanes * Index{weight > 0};
    }
  }
  return *std::max_element(next, next + lanes) / lanes;
}

}  // namespace kalmia::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
