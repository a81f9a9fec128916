#include <catch2/catch.hpp>
#include <numbers>

#include "core/random.hpp"
#include "grid/axis.hpp"
#include "grid/mesh.hpp"
#include "grid/nodes.hpp"
#include "support/testing.hpp"

using namespace kalmia;
using Catch::Contains;
using testing::error_of;

namespace {

constexpr double degree = std::numbers::pi / 180;
constexpr Geometry plane;
constexpr Geometry sphere{.is_sphere = true};
constexpr Geometry torus{.period_x = 10, .period_y = 8};

std::vector<double> axis(double first, double step, Index count) {
  std::vector<double> points(count);
  for (Index i = 0; i < count; ++i) points[i] = first + step * double(i);
  return points;
}

std::vector<Position> scattered(Index count, Position low, Position high, Index seed = 1) {
  const RandomStream random(seed, 0, "positions");
  std::vector<Position> positions(count);
  for (Index i = 0; i < count; ++i) {
    positions[i] = {std::lerp(low.x, high.x, random.uniform(0, i)),
                    std::lerp(low.y, high.y, random.uniform(1, i))};
  }
  return positions;
}

std::vector<Position> mapped(Index nx, Index ny,
                             const std::function<Position(double, double)>& map) {
  std::vector<Position> positions(nx * ny);
  for (Index j = 0; j < ny; ++j) {
    for (Index i = 0; i < nx; ++i) positions[i + nx * j] = map(double(i), double(j));
  }
  return positions;
}

Position position_of(const Site& site) {
  return {std::atan2(site[1], site[0]) / degree,
          std::atan2(site[2], std::hypot(site[0], site[1])) / degree};
}

/// The vertices of an icosahedron whose edges are cut into `parts`; those on edges repeat.
std::vector<Position> icosahedral(int parts) {
  std::vector<Site> corners;
  for (const double a : {-1., 1.}) {
    for (const double b : {-std::numbers::phi, std::numbers::phi})
      corners.insert(corners.end(), {{0, a, b}, {a, b, 0}, {b, 0, a}});
  }
  const auto is_edge = [&](int a, int b) {
    return a < b && length(moved(corners[a], -1, corners[b])) < 2.1;
  };
  std::vector<Position> positions;
  for (int face = 0; face < 12 * 12 * 12; ++face) {
    const int a = face / 144, b = face / 12 % 12, c = face % 12;
    if (!is_edge(a, b) || !is_edge(b, c) || !is_edge(a, c)) continue;
    for (int i = 0; i <= parts; ++i) {
      for (int j = 0; i + j <= parts; ++j)
        positions.push_back(position_of(
            moved(moved(scaled(corners[a], i), j, corners[b]), parts - i - j, corners[c])));
    }
  }
  return positions;
}

/// NaN outside the mesh, or if the weights are not those of a mean.
double interpolated(const Mesh& mesh, Position position,
                    const std::function<double(Position)>& field) {
  const Stencil stencil = mesh.locate(position);
  double value = 0;
  double total = 0;
  for (int k = 0; k < stencil.size; ++k) {
    if (!(stencil.weights[k] > 0)) return absent;
    value += stencil.weights[k] * field(mesh.position(stencil.columns[k]));
    total += stencil.weights[k];
  }
  return std::abs(total - 1) < 1e-14 ? value : absent;
}

double largest(const std::vector<Position>& positions,
               const std::function<double(Position)>& error) {
  double most = 0;
  for (const Position position : positions) {
    const double size = std::abs(error(position));
    most = std::max(most, std::isnan(size) ? infinity : size);
  }
  return most;
}

double linear_error(const Mesh& mesh, const std::vector<Position>& positions) {
  const auto field = [](Position p) { return 3 + 2 * p.x - 5 * p.y; };
  return largest(positions, [&](Position p) { return interpolated(mesh, p, field) - field(p); });
}

/// The mean of the corners' unit vectors must point at the position, from no deeper than a cell
/// `width` degrees across lies.
double direction_error(const Mesh& mesh, const std::vector<Position>& positions, double width) {
  return largest(positions, [&](Position p) {
    Site mean{};
    for (int k = 0; k < 3; ++k)
      mean[k] = interpolated(mesh, p, [&](Position q) { return sphere.site(q)[k]; });
    return dot(mean, sphere.site(p)) > std::cos(width * degree)
               ? length(cross(mean, sphere.site(p)))
               : infinity;
  });
}

double weight_of(const Stencil& stencil, Index column) {
  double weight = 0;
  for (int k = 0; k < stencil.size; ++k)
    weight += stencil.columns[k] == column ? stencil.weights[k] : 0;
  return weight;
}

/// How much farther the mesh's nearest column is than the nearest of all.
double nearest_error(const Geometry& geometry, const Mesh& mesh,
                     const std::vector<Position>& positions) {
  return largest(positions, [&](Position p) {
    double least = infinity;
    for (Index c = 0; c < mesh.columns(); ++c)
      least = std::min(least, geometry.distance(p, mesh.position(c)));
    return geometry.distance(p, mesh.position(mesh.nearest(p))) - least;
  });
}

}  // namespace

TEST_CASE("distances follow great circles and periodic axes") {
  const auto arc = [](Position a, Position b) {
    return sphere.distance(a, b) / earth_radius_km / degree;
  };
  CHECK(arc({179, 0}, {-179, 0}) == Approx(2).epsilon(1e-12));
  CHECK(arc({10, 89}, {190, 88}) == Approx(3).epsilon(1e-12));
  CHECK(arc({0, 45}, {90, 45}) == Approx(60).epsilon(1e-12));
  CHECK(arc({0, 0}, {180, 0}) == Approx(180).epsilon(1e-12));
  CHECK(arc({12, 90}, {250, 90}) == 0);
  CHECK(arc({-10, 5}, {350, 5}) == 0);
  CHECK(torus.distance(Position{9, 7}, Position{-18, 3}) == 5);
  CHECK(plane.distance(Position{9, 7}, Position{4, -5}) == 13);
}

TEST_CASE("the index finds every point in reach, in order") {
  for (const Geometry& geometry : {plane, sphere, torus}) {
    const auto positions = scattered(500, {-180, -90}, {180, 90});
    std::vector<Embedded> points(positions.size());
    std::ranges::transform(positions, points.begin(),
                           [&](Position p) { return geometry.embed(p); });
    const PointIndex index(points);
    std::vector<Index> found;
    for (Index k = 0; k < 20; ++k) {
      const double radius = geometry.distance(positions[k], positions[k + 1]) / double(1 + k % 4);
      index.within(points[k], radius, found);
      std::vector<Index> wanted;
      for (Index i = 0; i < 500; ++i) {
        if (geometry.distance(positions[k], positions[i]) <= radius) wanted.push_back(i);
      }
      REQUIRE(std::ranges::is_sorted(found));
      CHECK(std::ranges::includes(found, wanted));
      CHECK(std::ranges::all_of(found, [&](Index i) {
        return embedded_distance(points[k], points[i]) < 1.001 * radius;
      }));
    }
  }
}

TEST_CASE("an axis may descend, wrap, or come in single precision") {
  const std::vector pressure{1000., 850., 500., double(0.1F)};
  const auto between = bracket(pressure.data(), 4, 1, 587.5);
  REQUIRE(between);
  CHECK(std::tuple(between->lower, between->upper, between->upper_weight) ==
        std::tuple(1, 2, 0.75));
  CHECK(bracket(pressure.data(), 4, 1, 0.1));
  for (const double outside : {0.0999, 1000.01, absent, infinity})
    CHECK(!bracket(pressure.data(), 4, 1, outside));

  const auto ring = axis(3, -1, 4);
  const auto seam = bracket(ring.data(), 4, 1, 11.75, period_of(ring));
  REQUIRE(seam);
  CHECK(std::tuple(seam->lower, seam->upper, seam->upper_weight) == std::tuple(3, 0, 0.25));
}

TEST_CASE("a rectilinear mesh reproduces bilinear fields, whichever way its axes run") {
  const auto field = [](Position p) { return (1 + p.x) * (2 - p.y); };
  for (const double sign : {1, -1}) {
    const auto mesh = make_rectilinear_mesh(plane, {-4 * sign, 0.5, 1.25 * sign, 4 * sign},
                                            axis(3 * sign, -sign, 7));
    const auto inside = scattered(200, {-4, -3}, {4, 3});
    CHECK(largest(inside, [&](Position p) { return interpolated(*mesh, p, field) - field(p); }) <
          1e-13);
    CHECK(nearest_error(plane, *mesh, scattered(200, {-9, -9}, {9, 9})) < 1e-13);
    CHECK(mesh->locate({0.5, 3}).size == 1);
    CHECK(mesh->locate({0.5, 3.001}).size == 0);
  }
}

TEST_CASE("a rectilinear mesh closes global longitudes and periodic axes, and no others") {
  const auto global = make_rectilinear_mesh(sphere, axis(0, 10, 36), axis(90, -10, 19));
  for (const double longitude : {-2.5, 357.5, 717.5}) {
    CHECK(weight_of(global->locate({longitude, 90}), 35) == 0.25);
    CHECK(weight_of(global->locate({longitude, -90}), Index{36} * 18) == 0.75);
  }
  CHECK(weight_of(global->locate({-180, 90}), 18) == 1);
  CHECK(nearest_error(sphere, *global, scattered(200, {-180, -90}, {180, 90})) < 1e-8);

  for (const auto& longitudes : {std::vector<double>{350, 355, 0, 5}, axis(-10, 5, 4)}) {
    const auto regional = make_rectilinear_mesh(sphere, longitudes, {40, 50});
    for (const double longitude : {-1, 359})
      CHECK(weight_of(regional->locate({longitude, 40}), 2) == Approx(0.8));
    for (const double longitude : {6, 180, 349}) CHECK(regional->locate({longitude, 40}).size == 0);
  }
  const auto pacific = make_rectilinear_mesh(sphere, {170, 175, 180, -175}, {0, 5});
  CHECK(weight_of(pacific->locate({-176, 0}), 3) == Approx(0.8));
  CHECK(pacific->locate({0, 0}).size == 0);

  const auto periodic = make_rectilinear_mesh(torus, axis(0, 1, 10), axis(0, 1, 8));
  for (const Index corner : {0, 9, 70, 79})
    CHECK(weight_of(periodic->locate({-0.5, 15.5}), corner) == 0.25);
}

TEST_CASE("a curvilinear mesh is bilinear in each cell") {
  const auto fan = [](double i, double j) {
    return Position{(5 + j) * std::cos(i / 6), (5 + j) * std::sin(i / 6)};
  };
  const auto mesh = make_curvilinear_mesh(plane, 20, mapped(20, 8, fan));
  auto inside = scattered(300, {0, 0.1}, {19, 6.9});
  for (Position& p : inside) p = fan(p.x, p.y);
  CHECK(linear_error(*mesh, inside) < 1e-11);
  CHECK(nearest_error(plane, *mesh, inside) < 1e-12);
  CHECK(mesh->locate({0, 2}).size == 0);  // within the hull, but in no cell

  const auto sheared = make_curvilinear_mesh(plane, 2, {{0, 0}, {4, 0}, {1, 2}, {9, 6}});
  const Stencil stencil = sheared->locate({2, 1.5});  // a quarter along, half way up
  for (const auto& [column, weight] : {std::pair{0, 0.375}, {1, 0.125}, {2, 0.375}, {3, 0.125}})
    CHECK(weight_of(stencil, column) == Approx(weight).epsilon(1e-13));
}

TEST_CASE("a curvilinear mesh may hold a pole, and cross the date line") {
  const auto polar = [](double i, double j) {
    return position_of({(i - 7.3) / 20, (j - 6.6) / 20, 1});
  };
  const auto cap = make_curvilinear_mesh(sphere, 15, mapped(15, 15, polar));
  auto inside = scattered(300, {-360, 74}, {360, 90});
  inside.insert(inside.end(), {{0, 90}, {180, 80}, {-180, 80}});
  CHECK(direction_error(*cap, inside, 4) < 1e-12);
  CHECK(cap->locate({0, -85}).size == 0);
  CHECK(cap->locate({0, 50}).size == 0);

  const auto twisted = [](double i, double j) { return Position{10 * i + 2 * j, 10 * j - 90}; };
  const auto globe = make_curvilinear_mesh(sphere, 36, mapped(36, 19, twisted));
  CHECK(direction_error(*globe, scattered(2000, {-180, -90}, {180, 90}), 10) < 1e-12);
}

TEST_CASE("a tripolar mesh is closed across its fold") {
  // Confocal ellipses round the pole, which shrink towards the line between the two foci.
  const auto bipolar = [](double i, double j) {
    const double angle = (i + 0.5) * 10 * degree;
    const double size = (9.5 - j) / 8;
    return position_of(
        {0.3 * std::cosh(size) * std::cos(angle), 0.3 * std::sinh(size) * std::sin(angle), 1});
  };
  const auto mesh = make_curvilinear_mesh(sphere, 36, mapped(36, 10, bipolar));
  CHECK(direction_error(*mesh, scattered(1000, {0, 70}, {360, 90}), 6) < 1e-12);
}

TEST_CASE("columns without coordinates belong to no cell") {
  for (const double filler : {0., absent, 1e20}) {
    const auto mesh = make_curvilinear_mesh(
        sphere, 8, mapped(8, 8, [&](double i, double j) {
          return i > 4 && j > 4 ? Position{filler, filler} : Position{40 + i, 30 + j};
        }));
    CHECK(direction_error(*mesh, scattered(100, {40, 30.1}, {47, 33.9}), 1) < 1e-12);
    for (const Position nowhere : {Position{46, 36}, {22, 17}, {0, 0}})
      CHECK(mesh->locate(nowhere).size == 0);
  }
}

TEST_CASE("an unstructured mesh reproduces linear fields") {
  auto nodes = scattered(300, {0, 0}, {10, 8});
  nodes.insert(nodes.end(), {{0, 0}, {10, 0}, {0, 8}, {10, 8}, nodes[0]});
  const auto mesh = make_unstructured_mesh(plane, nodes, {});
  CHECK(linear_error(*mesh, scattered(500, {0, 0}, {10, 8}, 2)) < 1e-11);
  CHECK(nearest_error(plane, *mesh, scattered(100, {-5, -5}, {15, 15}, 2)) < 1e-12);
  CHECK(weight_of(mesh->locate(nodes[0]), 0) == 1);
  CHECK(mesh->locate({5, 8.001}).size == 0);

  const auto line = make_unstructured_mesh(plane, {{4, 0}, {0, 0}, {1, 0}}, {});
  CHECK(linear_error(*line, scattered(20, {0, 0}, {4, 0})) < 1e-13);
  CHECK(line->locate({4.5, 0}).size == 0);
}

TEST_CASE("an unstructured mesh keeps to the triangles that it is given") {
  const auto mesh = make_unstructured_mesh(plane, {{0, 0}, {1, 0}, {0, 1}, {1, 1}}, {{0, 1, 2}});
  CHECK(weight_of(mesh->locate({0.25, 0.25}), 0) == Approx(0.5).epsilon(1e-14));
  CHECK(mesh->locate({0.75, 0.75}).size == 0);
}

TEST_CASE("an unstructured mesh covers a periodic plane") {
  const auto mesh = make_unstructured_mesh(torus, scattered(400, {0, 0}, {10, 8}), {});
  const auto anywhere = scattered(500, {-20, -20}, {20, 20}, 2);
  CHECK(largest(anywhere, [&](Position p) {
          return interpolated(*mesh, p, [&](Position q) {
            return std::remainder(q.x - p.x, 10) + 3 * std::remainder(q.y - p.y, 8);
          });
        }) < 1e-11);
  CHECK(nearest_error(torus, *mesh, anywhere) < 1e-12);
}

TEST_CASE("an icosahedral mesh covers the sphere, and a regional one only its region") {
  const auto nodes = icosahedral(8);
  const auto mesh = make_unstructured_mesh(sphere, nodes, {});
  auto anywhere = scattered(1000, {-180, -90}, {180, 90});
  anywhere.insert(anywhere.end(), {{0, 90}, {77, -90}, {180, 3}, {-180, 3}, {360, 3}});
  CHECK(direction_error(*mesh, anywhere, 6) < 1e-12);
  CHECK(direction_error(*mesh, nodes, 1e-4) < 1e-12);
  CHECK(nearest_error(sphere, *mesh, scattered(50, {-180, -90}, {180, 90})) < 1e-8);

  const auto europe = make_unstructured_mesh(sphere, scattered(800, {-20, 35}, {30, 65}), {});
  CHECK(direction_error(*europe, scattered(200, {345, 42}, {385, 60}, 2), 5) < 1e-12);
  for (const Position outside : {Position{180, -50}, {0, 90}, {40, 50}})
    CHECK(europe->locate(outside).size == 0);
}

TEST_CASE("impossible grids are refused") {
  CHECK_THAT(error_of([] {
               make_rectilinear_mesh(plane, {0, 2, 1}, {});
             }),
             Contains("ascend or descend"));
  CHECK_THAT(error_of([] { make_rectilinear_mesh(plane, {0, 1}, {absent}); }), Contains("finite"));
  CHECK_THAT(error_of([] {
               make_rectilinear_mesh(sphere, {0, 1}, {0, 100});
             }),
             Contains("latitude"));
  CHECK_THAT(error_of([] {
               make_curvilinear_mesh(plane, 2, {{0, 0}, {1, 0}, {0, 1}});
             }),
             Contains("whole rows"));
  CHECK_THAT(error_of([] {
               make_unstructured_mesh(plane, {{0, 0}, {1, 0}, {0, 1}}, {{1, 2, 3}});
             }),
             Contains("start index"));
}
