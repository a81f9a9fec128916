#include "parallel/distributed_mesh.hpp"

#include <catch2/catch.hpp>
#include <numbers>

#include "core/random.hpp"
#include "grid/predicates.hpp"
#include "support/testing.hpp"

namespace kalmia {
namespace {

constexpr Geometry plane{};
constexpr Geometry sphere{.is_sphere = true};

struct Sample {
  Geometry geometry;
  std::vector<Position> positions;
  Index nx = 0;  // of a curvilinear grid
  std::vector<std::array<Index, 3>> triangles = {};
};

/// The last of several ranks gives nothing.
std::shared_ptr<const Mesh> joined(const Communicator& comm, const Sample& sample,
                                   Index most_whole = 0) {
  const Index count = std::ssize(sample.positions);
  const Index nx = sample.nx > 0 ? sample.nx : count;
  MeshShare share{{nx, count / nx}, sample.nx > 0};
  const int givers = std::max(1, comm.size() - 1);
  for (Index n = count - 1; n >= 0; --n) {
    if (n % givers != comm.rank()) continue;
    share.numbers.push_back(n);
    share.positions.push_back(sample.positions[n]);
  }
  const Range mine = share_of(std::ssize(sample.triangles), comm.size(), comm.rank());
  share.triangles.assign(sample.triangles.begin() + mine.begin,
                         sample.triangles.begin() + mine.end);
  share.are_triangles_in_order = true;
  return join_mesh(comm, sample.geometry, std::move(share), most_whole);
}

std::vector<Position> scattered(Index count, Position least, Position most, Index seed) {
  const RandomStream random(seed, 0, "positions");
  std::vector<Position> positions;
  for (Index i = 0; i < count; ++i) {
    positions.push_back({least.x + (most.x - least.x) * random.uniform(0, i),
                         least.y + (most.y - least.y) * random.uniform(1, i)});
  }
  return positions;
}

template <class PositionAt>
std::vector<Position> lattice(Index nx, Index ny, const PositionAt& position_at) {
  std::vector<Position> positions;
  for (Index j = 0; j < ny; ++j) {
    for (Index i = 0; i < nx; ++i) positions.push_back(position_at(double(i), double(j)));
  }
  return positions;
}

/// Adds some nodes, and points halfway between nodes of neighbouring numbers.
std::vector<Position> with_hard_places(std::vector<Position> places, const Sample& sample) {
  for (std::size_t n = 0; n + 1 < sample.positions.size(); n += 17) {
    const auto [a, b] = std::pair{sample.positions[n], sample.positions[n + 1]};
    places.insert(places.end(), {a, {(a.x + b.x) / 2, (a.y + b.y) / 2}});
  }
  return places;
}

/// Compares every bit with `reference` at this rank's share of the places. Returns how many of all
/// the places are inside.
Index compare(const Sample& sample, const std::shared_ptr<const Mesh>& reference,
              const std::vector<Position>& places) {
  const Communicator comm = testing::world();
  const auto mesh = joined(comm, sample);
  CHECK(is_distributed(*mesh));
  const Range some = share_of(std::ssize(places), comm.size(), comm.rank());
  const std::vector mine(places.begin() + some.begin, places.begin() + some.end);
  const auto found = mesh_around(mesh, mine, true);
  const auto expected = mesh_around(reference, mine);
  const std::vector<Index> nearest = nearest_columns(*mesh, mine);
  Index inside = 0;
  for (std::size_t i = 0; i < mine.size(); ++i) {
    CAPTURE(mine[i].x, mine[i].y);
    const Stencil stencil = found->locate(mine[i]);
    const Stencil wanted = expected->locate(mine[i]);
    CHECK(stencil.columns == wanted.columns);
    CHECK(stencil.weights == wanted.weights);
    CHECK(nearest[i] == expected->nearest(mine[i]));
    if (stencil.size == 0) continue;
    CHECK(found->position(stencil.columns[0]).y == sample.positions[stencil.columns[0]].y);
    ++inside;
  }
  return comm.sum(inside);
}

Index compare_with_whole(const Sample& sample, const std::vector<Position>& places) {
  const auto whole = joined(testing::self(), sample, 1 << 30);
  CHECK(!is_distributed(*whole));
  return compare(sample, whole, with_hard_places(places, sample));
}

}  // namespace

TEST_CASE("the predicates are exact where rounding would decide") {
  const double step = std::ldexp(1., -53);
  for (int i = -3; i <= 3; ++i)
    CHECK(turn_of(false, {12, 12, 0}, {24, 24, 0}, {0.75, 0.75 + i * step, 0}) ==
          (i > 0) - (i < 0));
  // The corners of a square: exactly one diagonal survives.
  const std::array<Node, 4> n{{{{0, 0, 0}, 7}, {{1, 0, 0}, 2}, {{1, 1, 0}, 4}, {{0, 1, 0}, 5}}};
  CHECK(encroaches(false, {n[0], n[1], n[2]}, n[3]));
  CHECK(encroaches(false, {n[0], n[2], n[3]}, n[1]));
  CHECK(!encroaches(false, {n[1], n[2], n[3]}, n[0]));
  CHECK(!encroaches(false, {n[3], n[0], n[1]}, n[2]));
}

TEST_CASE("a distributed mesh without faces finds Qhull's triangles", "[mpi]") {
  SECTION("in a plane, with a false origin, repeated and missing positions") {
    Sample sample{plane, scattered(500, {5e5, 4e6}, {6e5, 4.05e6}, 1)};
    for (Index n = 0; n < 30; ++n) sample.positions[499 - n] = sample.positions[3 * n];
    sample.positions[200] = {absent, absent};
    const Index inside =
        compare_with_whole(sample, scattered(200, {4.9e5, 3.99e6}, {6.1e5, 4.06e6}, 2));
    CHECK((inside > 120 && inside < 220));
  }
  SECTION("on the globe") {
    const Sample sample{sphere, scattered(500, {-180, -90}, {180, 90}, 3)};
    CHECK(compare_with_whole(sample, scattered(200, {0, -90}, {360, 90}, 4)) == 260);
  }
  SECTION("in an ocean, where triangles that span the land do not count") {
    Sample sample{sphere, scattered(1500, {-40, 10}, {20, 60}, 5)};
    std::erase_if(sample.positions, [](Position p) { return std::hypot(p.x + 8, p.y - 30) < 15; });
    const Index inside = compare_with_whole(sample, scattered(250, {-45, 5}, {25, 65}, 6));
    CHECK((inside > 150 && inside < 300));
  }
}

TEST_CASE("a regular mesh, whose triangulation has ties, is the same on any layout", "[mpi]") {
  const auto is_sphere = GENERATE(false, true);
  const Sample sample{is_sphere ? sphere : plane, lattice(24, 13, [](double i, double j) {
                        return Position{15 * i, -90 + 15 * j};
                      })};
  std::vector<Position> places = with_hard_places(scattered(120, {0, -90}, {345, 90}, 7), sample);
  places.insert(places.end(), {{7.5, 7.5}, {97.5, -37.5}, {-1e-6, 50}, {345, 40}});
  const auto alone = joined(testing::self(), sample);
  const Index inside = compare(sample, alone, places);
  CHECK(inside == std::ssize(places));
  const auto mesh = mesh_around(alone, places);
  for (const Position place : places) {
    const Stencil stencil = mesh->locate(place);
    Position mean{};
    for (int k = 0; k < stencil.size; ++k) {
      const Position corner = sample.positions[stencil.columns[k]];
      CHECK(std::abs(corner.y - place.y) < 16);
      mean = {mean.x + stencil.weights[k] * corner.x, mean.y + stencil.weights[k] * corner.y};
    }
    if (!is_sphere) CHECK(std::hypot(mean.x - place.x, mean.y - place.y) < 2e-6);
  }
}

TEST_CASE("a distributed mesh with cells interpolates as the whole one does", "[mpi]") {
  SECTION("curvilinear, closed in longitude, with zeros in place of land") {
    Sample sample{
        sphere,
        lattice(
            30, 14,
            [](double i, double j) {
              return Position{12 * i + j, -60 + 9 * j + 3 * std::sin(i * std::numbers::pi / 15)};
            }),
        30};
    for (const Index n : {95, 96, 97, 125, 126, 127, 155, 156, 157}) sample.positions[n] = {0, 0};
    const Index inside = compare_with_whole(sample, scattered(300, {-180, -70}, {180, 70}, 8));
    CHECK((inside > 220 && inside < 330));
  }
  SECTION("curvilinear, with a fold") {
    const Sample sample{sphere,
                        lattice(24, 8,
                                [](double i, double j) {
                                  const double angle = (i + 0.5) * std::numbers::pi / 12;
                                  const double width = 0.1 * (7.5 - j);
                                  const double x = 0.4 * std::cosh(width) * std::cos(angle);
                                  const double y = 0.4 * std::sinh(width) * std::sin(angle);
                                  return Position{std::atan2(y, x) / radians_per_degree,
                                                  90 - std::hypot(x, y) / radians_per_degree};
                                }),
                        24};
    CHECK(compare_with_whole(sample, scattered(100, {0, 86}, {360, 90}, 9)) >= 100);
  }
  SECTION("given triangles, with a hole") {
    Sample sample{plane, lattice(20, 20, [](double i, double j) {
                    return Position{i * i, j + 0.1 * i};
                  })};
    for (Index n = 378; n >= 0; --n) {
      if (n % 20 == 19 || n % 7 == 0) continue;
      sample.triangles.insert(sample.triangles.end(), {{n + 21, n, n + 1}, {n, n + 21, n + 20}});
    }
    const Index inside = compare_with_whole(sample, scattered(200, {-10, -1}, {370, 22}, 10));
    CHECK((inside > 120 && inside < 220));
  }
}

TEST_CASE("a line stays whole, and a distributed mesh knows only what it was asked", "[mpi]") {
  const Communicator comm = testing::world();
  const auto parallel = lattice(50, 1, [](double i, double /*j*/) { return Position{3 * i, 40}; });
  CHECK(!is_distributed(*joined(comm, {sphere, parallel})));
  CHECK(!is_distributed(*joined(comm, {plane, parallel})));
  const Sample sample{plane, scattered(40, {0, 0}, {1, 1}, 11)};
  const auto mesh = mesh_holding(joined(comm, sample), {39, 3});
  CHECK(mesh->position(39).x == sample.positions[39].x);
  CHECK_THAT(testing::error_of([&] { mesh->position(4); }), Catch::Contains("not on this rank"));
}

}  // namespace kalmia
