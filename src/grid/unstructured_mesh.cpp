#include <numbers>

#include "core/error.hpp"
#include "grid/cell_mesh.hpp"
#include "grid/hull.hpp"

namespace kalmia {
namespace {

using Columns = std::vector<Index>;

/// The lowest column at each place.
Columns distinct(const Nodes& nodes) {
  Columns columns = nodes.located();
  std::stable_sort(columns.begin(), columns.end(),
                   [&](Index a, Index b) { return nodes.site(a) < nodes.site(b); });
  columns.erase(std::unique(columns.begin(), columns.end(),
                            [&](Index a, Index b) { return nodes.site(a) == nodes.site(b); }),
                columns.end());
  return columns;
}

template <class Measure>
Index greatest(const Columns& columns, const Measure& measure) {
  return *std::max_element(columns.begin(), columns.end(),
                           [&](Index a, Index b) { return measure(a) < measure(b); });
}

/// If the columns lie on a straight line, a great circle or a parallel, to within single
/// precision: the normal of the plane that holds it.
std::optional<Site> normal_of_line(const Nodes& nodes, const Columns& columns) {
  const Site first = nodes.site(columns[0]);
  const auto way = [&](Index column) { return moved(nodes.site(column), -1, first); };
  const Site up = nodes.geometry().is_sphere ? first : Site{0, 0, 1};
  const Index far = greatest(columns, [&](Index c) { return length(cross(up, way(c))); });
  const Site across = cross(up, way(far));
  const double extent = length(across);
  const double tolerance = std::min(1e-3 * extent, 4e-7 * (length(first) + extent));
  for (const Site& normal : {scaled(across, 1 / extent), Site{0, 0, 1}}) {
    if (std::all_of(columns.begin(), columns.end(),
                    [&](Index c) { return std::abs(dot(way(c), normal)) <= tolerance; }))
      return normal;
    if (!nodes.geometry().is_sphere) break;
  }
  return std::nullopt;
}

/// Joins neighbours along a line, and its ends too if the gap between them is an ordinary one.
std::vector<Cell> segments(const Nodes& nodes, Columns columns, const Site& normal) {
  const Geometry& geometry = nodes.geometry();
  const Site first = nodes.site(columns[0]);
  const Site forward = cross(normal, geometry.is_sphere ? first : Site{0, 0, 1});
  const Site outward = cross(forward, normal);
  const auto place = [&](Index c) {
    const double ahead = dot(nodes.site(c), forward);
    return geometry.is_sphere ? std::atan2(ahead, dot(nodes.site(c), outward)) : ahead;
  };
  std::sort(columns.begin(), columns.end(), [&](Index a, Index b) { return place(a) < place(b); });
  std::vector<Cell> cells;
  for (std::size_t k = 0; k < columns.size(); ++k)
    cells.push_back({{columns[k], columns[(k + 1) % columns.size()]}, 2});

  if (!geometry.is_sphere) {
    const bool is_ring =
        (geometry.period_x > 0 && forward[1] == 0) || (geometry.period_y > 0 && forward[0] == 0);
    if (!is_ring) cells.pop_back();
    return cells;
  }
  const auto turn = [&](const Cell& cell) {
    const double angle = place(cell.corners[1]) - place(cell.corners[0]);
    return angle < 0 ? angle + 2 * std::numbers::pi : angle;
  };
  std::stable_sort(cells.begin(), cells.end(),
                   [&](const Cell& a, const Cell& b) { return turn(a) < turn(b); });
  if (turn(cells.back()) > 1.5 * turn(cells[cells.size() - 2])) cells.pop_back();
  return cells;
}

/// Triangulates the points together with their images half a period beyond each periodic edge.
std::vector<Cell> triangles_in_plane(const Nodes& nodes, Columns columns) {
  std::vector<Site> sites;
  for (const Index column : columns) sites.push_back(nodes.site(column));
  const std::array periods{nodes.geometry().period_x, nodes.geometry().period_y};
  for (int axis = 0; axis < 2; ++axis) {
    for (Index k = 0, count = std::ssize(sites); periods[axis] > 0 && k < count; ++k) {
      Site image = sites[k];
      image[axis] += image[axis] < periods[axis] / 2 ? periods[axis] : -periods[axis];
      sites.push_back(image);
      columns.push_back(columns[k]);
    }
  }
  const auto is_wanted = [&](const Triangle& triangle, int axis) {
    const auto [low, high] =
        std::minmax({sites[triangle[0]][axis], sites[triangle[1]][axis], sites[triangle[2]][axis]});
    return periods[axis] == 0 ||
           (high >= 0 && low <= periods[axis] && high - low < periods[axis] / 2);
  };
  std::vector<Cell> cells;
  for (const Triangle& t : delaunay_in_plane(sites)) {
    if (is_wanted(t, 0) && is_wanted(t, 1))
      cells.push_back({{columns[t[0]], columns[t[1]], columns[t[2]]}, 3});
  }
  return cells;
}

/// The hull of a band, or of an ocean's points, also spans what the grid leaves out. Those
/// triangles are far longer than is usual, both on the whole and at their own corners.
std::vector<Cell> triangles_on_sphere(const Nodes& nodes, const Columns& columns) {
  std::vector<Site> sites;
  for (const Index column : columns) sites.push_back(nodes.site(column));
  const std::vector<Triangle> triangles = delaunay_on_sphere(sites);
  if (triangles.empty()) return {};

  const auto span = [&](const Triangle& t) {
    const auto edge = [&](int a, int b) { return nodes.gap(columns[t[a]], columns[t[b]]); };
    return std::max({edge(0, 1), edge(1, 2), edge(2, 0)});
  };
  std::vector<double> spans;
  std::vector<double> spacing(columns.size(), infinity);
  for (const Triangle& t : triangles) {
    spans.push_back(span(t));
    for (const Index k : t) spacing[k] = std::min(spacing[k], spans.back());
  }
  const auto median = spans.begin() + std::ssize(spans) / 2;
  std::nth_element(spans.begin(), median, spans.end());

  std::vector<Cell> cells;
  for (const Triangle& t : triangles) {
    const double usual = std::max({*median, spacing[t[0]], spacing[t[1]], spacing[t[2]]});
    if (span(t) <= longest_in_spacings * usual)
      cells.push_back({{columns[t[0]], columns[t[1]], columns[t[2]]}, 3});
  }
  return cells;
}

std::vector<Cell> delaunay_cells(const Nodes& nodes) {
  const Columns columns = distinct(nodes);
  if (columns.size() < 2) return {};
  if (const auto normal = normal_of_line(nodes, columns)) return segments(nodes, columns, *normal);
  return nodes.geometry().is_sphere ? triangles_on_sphere(nodes, columns)
                                    : triangles_in_plane(nodes, columns);
}

}  // namespace

std::shared_ptr<const Mesh> make_unstructured_mesh(const Geometry& geometry,
                                                   std::vector<Position> positions,
                                                   std::vector<std::array<Index, 3>> triangles) {
  const Index count = std::ssize(positions);
  for (Index t = 0; t < std::ssize(triangles); ++t) {
    for (const Index corner : triangles[t]) {
      if (corner >= 0 && corner < count) continue;
      reject("triangle {} has node {}, but the grid's nodes are 0 to {}; check its start index", t,
             corner, count - 1);
    }
  }
  CellLayout layout{.shape = {count, 1}, .is_structured = false, .make_cells = delaunay_cells};
  if (!triangles.empty()) {
    layout.make_cells = [given = std::move(triangles)](const Nodes& /*nodes*/) {
      std::vector<Cell> cells;
      cells.reserve(given.size());
      for (const auto& [a, b, c] : given) cells.push_back({{a, b, c}, 3});
      return cells;
    };
  }
  return make_cell_mesh(geometry, std::move(positions), std::move(layout));
}

}  // namespace kalmia
