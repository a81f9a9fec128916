#include "variational/correlation.hpp"

#include <numbers>
#include <numeric>

#include "core/threads.hpp"
#include "linalg/dense.hpp"
#include "obs/halo.hpp"
#include "obs/localization.hpp"

namespace kalmia {
namespace {

using std::numbers::pi;

constexpr Index tile_size = 32;
constexpr Index sources_at_once = 512;  // so that a tile's correlations stay in the cache

double shortest_way_round(const Geometry& geometry) {
  if (geometry.is_sphere) return 2 * pi * earth_radius_km;
  return std::min(geometry.metric().period_x, geometry.metric().period_y);
}

double chord(double difference, double period) {
  return std::abs(period > 0 ? period / pi * std::sin(pi * difference / period) : difference);
}

std::vector<Embedded> embed(const Geometry& geometry, const std::vector<Position>& positions) {
  std::vector<Embedded> points(positions.size());
  std::ranges::transform(positions, points.begin(), [&](Position p) { return geometry.embed(p); });
  return points;
}

Box bounds_of(const std::vector<Embedded>& points, const std::vector<Index>& order, Range run) {
  Box box;
  for (Index i = run.begin; i < run.end; ++i) box.include(points[order[i]]);
  return box;
}

void bisect(const std::vector<Embedded>& points, Index largest, Range run,
            std::vector<Index>& order, std::vector<Range>& clusters) {
  if (run.size() <= largest) return clusters.push_back(run);
  const Box box = bounds_of(points, order, run);
  int longest = 0;
  for (int axis = 1; axis < 4; ++axis) {
    if (box.most[axis] - box.least[axis] > box.most[longest] - box.least[longest]) longest = axis;
  }
  const Index middle = run.begin + round_up(run.size() / 2, largest);
  std::nth_element(order.begin() + run.begin, order.begin() + middle, order.begin() + run.end,
                   [&](Index a, Index b) { return points[a][longest] < points[b][longest]; });
  bisect(points, largest, {run.begin, middle}, order, clusters);
  bisect(points, largest, {middle, run.end}, order, clusters);
}

template <class Item>
std::vector<Item> in_order(const std::vector<Item>& items, const std::vector<Index>& order) {
  std::vector<Item> ordered(order.size());
  std::ranges::transform(order, ordered.begin(), [&](Index i) { return items[i]; });
  return ordered;
}

}  // namespace

Correlation::Correlation(const Geometry& geometry, double radius)
    : geometry_(geometry), radius_(radius), is_wide_(radius > shortest_way_round(geometry) / 2) {}

double Correlation::reach() const { return is_wide_ ? std::numbers::sqrt2 * radius_ : radius_; }

Matrix Correlation::sites(std::span<const Position> positions) const {
  Matrix sites(padded(std::ssize(positions)), 4);
  std::ranges::fill(sites.column(3), radius_);
  for (Index i = 0; i < std::ssize(positions); ++i) {
    const Site site = geometry_.site(positions[i]);
    for (int axis = 0; axis < 3; ++axis) sites(i, axis) = site[axis];
  }
  return sites;
}

double Correlation::along_chords(const Site& a, const Site& b) const {
  const Taper taper;
  if (geometry_.is_sphere)
    return taper(earth_radius_km * std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]) / radius_);
  const double x = chord(a[0] - b[0], geometry_.period_x) / radius_;
  const double y = chord(a[1] - b[1], geometry_.period_y) / radius_;
  // A torus needs four dimensions, and the function is positive definite in three.
  const bool is_torus = geometry_.period_x > 0 && geometry_.period_y > 0;
  return is_torus ? taper(x) * taper(y) : taper(std::hypot(x, y));
}

void Correlation::row(Position from, Matrix& sites, Index count, double* out) const {
  static const Kernels& kernels = best_kernels();
  const Site site = geometry_.site(from);
  if (is_global() || is_diagonal() || is_wide_) {
    for (Index i = 0; i < count; ++i) {
      const Site other{sites(i, 0), sites(i, 1), sites(i, 2)};
      out[i] = is_global() ? 1 : is_diagonal() ? double(site == other) : along_chords(site, other);
    }
    return;
  }
  kernels.distance_fractions(geometry_.metric(), site.data(), {sites.data(), sites.rows()}, count,
                             out);
  kernels.gaspari_cohn(out, count);
}

std::vector<Range> cluster(const std::vector<Embedded>& points, Index largest,
                           std::vector<Index>& order) {
  order.resize(points.size());
  std::iota(order.begin(), order.end(), 0);
  std::vector<Range> clusters;
  if (!points.empty()) bisect(points, largest, {0, std::ssize(points)}, order, clusters);
  return clusters;
}

CorrelationMatrix::CorrelationMatrix(const Communicator& comm, const Correlation& correlation,
                                     std::vector<Position> targets,
                                     const std::vector<Position>& sources)
    : correlation_(correlation), targets_(std::move(targets)) {
  const Geometry& geometry = correlation.geometry();
  const std::vector<Embedded> target_points = embed(geometry, targets_);
  const std::vector<double> reaches(sources.size(), correlation.reach());
  halo_ =
      ExchangePlan(comm, halo_lists(comm, cover(target_points), embed(geometry, sources), reaches));
  const std::vector<Position> arrived = halo_.send(sources);
  const std::vector<Embedded> source_points = embed(geometry, arrived);
  cluster(source_points, widest_vector, source_order_);
  source_sites_ = correlation.sites(in_order(arrived, source_order_));
  if (!arrived.empty()) find_neighbours(target_points, in_order(source_points, source_order_));
}

void CorrelationMatrix::find_neighbours(const std::vector<Embedded>& targets,
                                        std::vector<Embedded> sources) {
  const PointIndex index(std::move(sources));
  const double reach = correlation_.reach();
  std::vector<Index> found;
  for (const Range run : cluster(targets, tile_size, target_order_)) {
    const Box box = bounds_of(targets, target_order_, run);
    Embedded centre{};
    for (int axis = 0; axis < 4; ++axis) centre[axis] = (box.least[axis] + box.most[axis]) / 2;
    index.within(centre, reach + embedded_distance(centre, box.most), found);
    Tile tile{run, {}};
    for (const Index source : found) {
      if (box.distance_to(index.points()[source]) > reach) continue;
      if (tile.sources.empty() || tile.sources.back().end != source)
        tile.sources.push_back({source, source});
      ++tile.sources.back().end;
    }
    tile.sources.shrink_to_fit();
    if (!tile.sources.empty()) tiles_.push_back(std::move(tile));
  }
}

struct CorrelationMatrix::Scratch {
  explicit Scratch(Index width) : values(width, sources_at_once), sums(width, tile_size) {}

  Matrix sites{padded(sources_at_once), 4};
  Matrix weights{padded(sources_at_once), tile_size};
  Matrix values;
  Matrix sums;
};

void CorrelationMatrix::multiply_tile(const Tile& tile, const Matrix& values, Scratch& scratch,
                                      Matrix& result) const {
  const Index width = values.rows();
  const std::span targets(&target_order_[tile.targets.begin], tile.targets.size());
  std::ranges::fill(scratch.sums.values(), 0);
  Index count = 0;
  const auto add_gathered = [&] {
    for (Index t = 0; t < std::ssize(targets); ++t)
      correlation_.row(targets_[targets[t]], scratch.sites, count, &scratch.weights(0, t));
    gemm(Op::plain, Op::plain, width, std::ssize(targets), count, scratch.values.data(), width,
         scratch.weights.data(), scratch.weights.rows(), 1, scratch.sums.data(), width);
    count = 0;
  };
  for (Range run : tile.sources) {
    while (run.size() > 0) {
      const Index taken = std::min(run.size(), sources_at_once - count);
      for (int axis = 0; axis < 4; ++axis)
        std::copy_n(&source_sites_.column(axis)[run.begin], taken, &scratch.sites(count, axis));
      std::copy_n(values.column(run.begin).data(), taken * width, &scratch.values(0, count));
      run.begin += taken;
      count += taken;
      if (count == sources_at_once) add_gathered();
    }
  }
  if (count > 0) add_gathered();
  for (Index t = 0; t < std::ssize(targets); ++t)
    std::ranges::copy(scratch.sums.column(t), &result(0, targets[t]));
}

Matrix CorrelationMatrix::multiply(const Matrix& values, int threads) const {
  const Index width = values.rows();
  Matrix ordered(width, halo_.arrivals());
  {
    const Matrix arrived = halo_.send(values);
    for (Index s = 0; s < ordered.columns(); ++s)
      std::ranges::copy(arrived.column(source_order_[s]), &ordered(0, s));
  }
  Matrix result(width, std::ssize(targets_));
  constexpr Index tiles_per_thread = 8;  // fewer do not pay for waking it
  threads = int(std::clamp<Index>(std::ssize(tiles_) / tiles_per_thread, 1, threads));
  std::vector<Scratch> scratches;
  scratches.reserve(threads);
  for (int thread = 0; thread < threads; ++thread) scratches.emplace_back(width);
  for_each_in_parallel(std::ssize(tiles_), threads, [&](Index tile, int thread) {
    multiply_tile(tiles_[tile], ordered, scratches[thread], result);
  });
  return result;
}

}  // namespace kalmia
