#include "parallel/mesh/triangle_search.hpp"

#include <bit>
#include <numeric>

namespace kalmia {
namespace {

/// Bounds on the value at `place` among all ranks' positive values, which each has sorted. Each
/// step finds four of its bits, so after 16 steps the bounds are equal.
std::array<double, 2> bounds_at(const Communicator& comm, const std::vector<double>& sorted,
                                Index place, int steps) {
  std::uint64_t bits = 0;
  int shift = 64;
  for (int step = 0; step < steps; ++step) {
    shift -= 4;
    std::array<Index, 15> below{};
    for (std::uint64_t digit = 1; digit < 16; ++digit) {
      const auto bits_of = [](double value) { return std::bit_cast<std::uint64_t>(value); };
      below[digit - 1] =
          std::ranges::lower_bound(sorted, bits | digit << shift, {}, bits_of) - sorted.begin();
    }
    comm.reduce(below, MPI_SUM);
    bits |= std::uint64_t(std::ranges::upper_bound(below, place) - below.begin()) << shift;
  }
  return {std::bit_cast<double>(bits), std::bit_cast<double>(bits + (1ULL << shift) - 1)};
}

/// The finalizer of SplitMix64, so that a sample follows no pattern of the numbering.
std::uint64_t scrambled(Index number) {
  auto z = std::uint64_t(number) + 0x9E3779B97F4A7C15;
  z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
  z = (z ^ z >> 27) * 0x94D049BB133111EB;
  return z ^ z >> 31;
}

}  // namespace

TriangleSearch::TriangleSearch(const Geometry& geometry, const NodeSearch& nodes)
    : nodes_(nodes), outline_{geometry} {
  const Communicator& comm = nodes.comm();
  std::array<double, 6> bounds{infinity, infinity, infinity, infinity, infinity, infinity};
  for (const Node& node : nodes.nodes()) {
    for (int k = 0; k < 3; ++k) {
      bounds[k] = std::min(bounds[k], node.site[k]);
      bounds[k + 3] = std::min(bounds[k + 3], -node.site[k]);
    }
  }
  comm.reduce(bounds, MPI_MIN);
  outline_.least = {bounds[0], bounds[1], bounds[2]};
  outline_.most = {-bounds[3], -bounds[4], -bounds[5]};
  Site centre = scaled(moved(outline_.least, 1, outline_.most), 0.5);
  if (geometry.is_sphere)
    centre = length(centre) > 0 ? scaled(centre, 1 / length(centre)) : Site{0, 0, 1};
  double farthest = 0;
  for (const Node& node : nodes.nodes())
    farthest = std::max(farthest, squared_gap(centre, node.site));
  outline_.disc = {centre, comm.max(farthest)};
  if (!geometry.is_sphere) return;
  constexpr Index first_sample = 128;
  one_in_ = std::max<Index>(1, comm.sum(std::ssize(nodes.nodes())) / first_sample);
  sample_spans();
}

// A triangle counts once at each corner, which leaves the median as it is.
void TriangleSearch::sample_spans() {
  const Communicator& comm = nodes_.comm();
  std::vector<Node> sample;
  std::vector<Site> places;
  for (const Node& node : nodes_.nodes()) {
    if (scrambled(node.number) % one_in_ != 0) continue;
    sample.push_back(node);
    places.push_back(node.site);
  }
  std::vector<std::vector<double>> stars(sample.size());
  nodes_.solve(places, [&](Index i, KnownNodes& known) {
    stars[i].clear();
    LocalDelaunay(outline_, known).add_spans(sample[i], stars[i]);
  });
  std::vector<double> spans;
  for (const std::vector<double>& star : stars) spans.insert(spans.end(), star.begin(), star.end());
  std::ranges::sort(spans);

  const Index count = comm.sum(std::ssize(spans));
  // Six standard deviations of the median's place, if the six triangles at a node were all alike.
  const auto doubt = Index(3 * std::sqrt(6 * double(count))) + 1;
  if (one_in_ == 1) {
    outline_.median_span = count == 0 ? std::array{0., 0.} : bounds_at(comm, spans, count / 2, 16);
  } else if (count / 2 > doubt) {
    outline_.median_span = {bounds_at(comm, spans, count / 2 - doubt, 5)[0],
                            bounds_at(comm, spans, count / 2 + doubt, 5)[1]};
  }
  one_in_ = std::max<Index>(1, one_in_ / 8);
}

std::vector<Stencil> TriangleSearch::locate(const std::vector<Position>& positions,
                                            const std::vector<Node>& nearest) {
  std::vector<Stencil> stencils(positions.size());
  std::vector<Index> open(positions.size());
  std::iota(open.begin(), open.end(), 0);
  for (;; sample_spans()) {
    std::vector<Site> places;
    places.reserve(open.size());
    for (const Index i : open) places.push_back(outline_.geometry.site(positions[i]));
    std::vector<bool> is_decided(positions.size());
    nodes_.solve(places, [&](Index k, KnownNodes& known) {
      const Index i = open[k];
      const auto stencil = LocalDelaunay(outline_, known).locate(positions[i], nearest[i]);
      stencils[i] = stencil.value_or(Stencil{});
      is_decided[i] = stencil.has_value();
    });
    std::erase_if(open, [&](Index i) { return bool(is_decided[i]); });
    if (!nodes_.comm().any(!open.empty())) return stencils;
  }
}

}  // namespace kalmia
