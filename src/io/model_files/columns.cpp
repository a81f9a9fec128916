#include "io/model_files/columns.hpp"

#include <numeric>
#include <utility>

#include "io/model_files/conventions.hpp"
#include "io/model_files/staggering.hpp"
#include "io/model_files/transfer.hpp"
#include "parallel/by_number.hpp"
#include "parallel/distributed_mesh.hpp"
#include "quantities/units.hpp"

namespace kalmia::model_files {
namespace {

std::vector<double> in_degrees(std::vector<double> values, const Variable& variable,
                               bool is_sphere) {
  if (!is_sphere || !is_in_radians(variable)) return values;
  for (double& value : values) value /= radians_per_degree;
  return values;
}

std::vector<double> counting(Index size) {
  std::vector<double> numbers(size);
  std::iota(numbers.begin(), numbers.end(), 0.);
  return numbers;
}

/// The true positions of a grid whose north pole lies elsewhere.
void unrotate(std::vector<Position>& positions, const Variable& mapping) {
  const std::vector<double> pole_x = mapping.numbers("grid_north_pole_longitude");
  const std::vector<double> pole_y = mapping.numbers("grid_north_pole_latitude");
  if (pole_x.empty() || pole_y.empty())
    reject("{} lacks grid_north_pole_longitude or grid_north_pole_latitude", mapping.describe());
  const std::vector<double> turn = mapping.numbers("north_pole_grid_longitude");
  const double sine = std::sin(pole_y[0] * radians_per_degree);
  const double cosine = std::cos(pole_y[0] * radians_per_degree);
  for (Position& position : positions) {
    position.x -= turn.empty() ? 0 : turn[0];
    const auto [a, b, c] = Geometry{.is_sphere = true}.site(position);
    position = position_of({sine * a - cosine * c, b, cosine * a + sine * c});
    position.x = std::remainder(position.x + pole_x[0] + 180, 360);
  }
}

/// This rank's share of the faces, as corners that are numbered from 0, without the padding.
struct FaceShare {
  std::vector<Index> corners;
  std::vector<Index> starts{0};

  Index size() const { return std::ssize(starts) - 1; }
  std::span<const Index> operator[](Index face) const {
    return std::span(corners).subspan(starts[face], starts[face + 1] - starts[face]);
  }
};

FaceShare read_faces(const Communicator& comm, const Connectivity& faces, Index nodes) {
  const Variable& variable = *faces.table;
  if (variable.dimensions.size() != 2) reject("{} must have two dimensions", variable.describe());
  const Range mine = share_of(faces.faces().length, comm.size(), comm.rank());
  const Index width = variable.dimensions[faces.is_transposed ? 0 : 1].length;
  std::vector<double> table;
  comm.agree([&] {
    table = faces.is_transposed
                ? read_columns(variable, {{Axis::z, Axis::x}, variable.whole()}, mine)
                : read_columns(variable, {{Axis::y, Axis::x}, variable.whole()},
                               {mine.begin * width, mine.end * width});
  });
  // Only numbers that start from 1 reach the count of the nodes.
  double first = comm.any(std::ranges::find(table, double(nodes)) != table.end()) ? 1 : 0;
  FaceShare share;
  share.corners.reserve(table.size());
  comm.agree([&] {
    for (const double stated : variable.numbers("start_index")) first = stated;
    for (Index face = 0; face < mine.size(); ++face) {
      for (Index k = 0; k < width; ++k) {
        const double node =
            table[faces.is_transposed ? face + mine.size() * k : k + width * face] - first;
        if (node >= double(nodes)) {
          reject("{} names node {} in face {}, but there are {} nodes, numbered from {}",
                 variable.describe(), node + first, mine.begin + face, nodes, first);
        }
        if (node >= 0 && std::count(share.corners.begin() + share.starts.back(),
                                    share.corners.end(), Index(node)) == 0)
          share.corners.push_back(Index(node));
      }
      share.starts.push_back(std::ssize(share.corners));
    }
  });
  return share;
}

std::vector<Position> face_centres(const Communicator& comm, const FieldPlan& plan,
                                   bool is_sphere) {
  std::array<std::vector<double>, 2> coordinates;
  Index count = 0;
  comm.agree([&] {
    for (const int axis : {0, 1}) {
      const Variable& variable = *plan.nodes[axis];
      if (variable.dimensions.size() != 1 || variable.dimensions != plan.nodes[0]->dimensions)
        reject("the nodes' coordinates must share one dimension, but one is {}",
               variable.describe());
      const Placement line{{Axis::x}, variable.whole()};
      count = line.columns();
      coordinates[axis] =
          in_degrees(read_columns(variable, line, share_of_columns(comm, line, comm.rank())),
                     variable, is_sphere);
    }
  });
  const Geometry geometry{.is_sphere = is_sphere};
  std::vector<Site> sites(coordinates[0].size());
  for (std::size_t i = 0; i < sites.size(); ++i)
    sites[i] = geometry.site({coordinates[0][i], coordinates[1][i]});
  const FaceShare faces = read_faces(comm, plan.faces, count);
  const Excerpt<Site> nodes = fetch_excerpt(comm, count, sites, faces.corners);
  std::vector<Position> centres;
  centres.reserve(faces.size());
  for (Index face = 0; face < faces.size(); ++face) {
    Site mean{};
    for (const Index node : faces[face]) {
      for (int k = 0; k < 3; ++k) mean[k] += nodes[node][k] / double(faces[face].size());
    }
    if (faces[face].empty()) mean.fill(absent);
    centres.push_back(is_sphere ? position_of(mean) : Position{mean[0], mean[1]});
  }
  return centres;
}

/// The dimension's own coordinate, which tells where a tile lies; or else 0, 1, 2, …
std::vector<double> index_along(const FieldPlan& plan, Axis axis) {
  const Dimension dimension{plan.dimension_name(axis), plan.placement.size(axis)};
  const Variable* own = coordinate_of(dimension, *plan.variable, *plan.variable->file);
  return own != nullptr ? align(own, *plan.variable, {}).read(plan.placement)
                        : counting(dimension.length);
}

bool is_placed(Position position) { return std::isfinite(position.x + position.y); }

Columns read_coordinates(const FieldPlan& plan, bool is_sphere, Range share) {
  using enum Columns::Kind;
  if (plan.is_staggered()) {
    Columns columns = staggered_positions(plan, share);
    if (columns.kind == curvilinear)
      columns.axes = {index_along(plan, Axis::x), index_along(plan, Axis::y)};
    return columns;
  }

  const Placement& placement = plan.placement;
  const auto degrees = [&](const Aligned& coordinate, std::vector<double> values) {
    values = in_degrees(std::move(values), *coordinate.variable, is_sphere);
    if (is_sphere) return values;
    if (const auto conversion =
            unit_conversion(coordinate.variable->text("units"), plan.plane_units))
      std::ranges::transform(values, values.begin(), *conversion);
    return values;
  };
  const auto axis_of = [&](const Aligned& coordinate, Axis axis) {
    if (coordinate) return degrees(coordinate, coordinate.read(placement));
    return counting(placement.has(axis) ? placement.size(axis) : 0);
  };
  const bool has_own_axes = !plan.y || !plan.y.placement(placement).has(Axis::x);
  if (has_own_axes && plan.rotated_pole == nullptr)
    return {rectilinear, {axis_of(plan.x, Axis::x), axis_of(plan.y, Axis::y)}, {}, {}};

  Columns columns;
  const std::vector<double> x = degrees(plan.x, plan.x.sample(placement, share));
  const std::vector<double> y = degrees(plan.y, plan.y.sample(placement, share));
  columns.positions.reserve(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (is_sphere && std::abs(y[i]) > greatest_latitude) {
      reject(
          "a latitude lies within ±90, but {} has {}; if that means missing, make it the "
          "_FillValue",
          plan.y.variable->describe(), y[i]);
    }
    columns.positions.push_back({x[i], y[i]});
  }

  if (plan.rotated_pole != nullptr) unrotate(columns.positions, *plan.rotated_pole);
  columns.kind = placement.has(Axis::y) && !placement.has(Axis::panel) ? curvilinear : unstructured;
  if (columns.kind == curvilinear)
    columns.axes = {index_along(plan, Axis::x), index_along(plan, Axis::y)};
  return columns;
}

}  // namespace

Position position_of(const Site& vector) {
  return {std::atan2(vector[1], vector[0]) / radians_per_degree,
          std::atan2(vector[2], std::hypot(vector[0], vector[1])) / radians_per_degree};
}

Columns read_positions(const Communicator& comm, const FieldPlan& plan, bool is_sphere) {
  using enum Columns::Kind;
  if (plan.nodes[0] != nullptr && !plan.is_staggered())
    return {unstructured, {}, face_centres(comm, plan, is_sphere), {}};
  const Range share = share_of_columns(comm, plan.placement, comm.rank());
  Columns columns;
  comm.agree([&] { columns = read_coordinates(plan, is_sphere, share); });
  if (columns.kind == rectilinear || plan.nodes[0] != nullptr) return columns;
  if (!comm.any(std::ranges::any_of(columns.positions, is_placed))) {
    reject(
        "'{}' and '{}' give no point of {} a position; name other coordinates in grid.x and grid.y",
        plan.x.name(), plan.y.name(), plan.variable->describe());
  }
  if (plan.faces.table == nullptr) return columns;
  const FaceShare faces = read_faces(comm, plan.faces, plan.placement.columns());
  columns.triangles.reserve(faces.size());
  for (Index face = 0; face < faces.size(); ++face) {
    const std::span<const Index> corners = faces[face];
    for (std::size_t k = 2; k < corners.size(); ++k)
      columns.triangles.push_back({corners[0], corners[k - 1], corners[k]});
  }
  return columns;
}

Columns simplified(const Communicator& comm, Columns columns, const std::vector<Index>& numbers) {
  if (columns.kind != Columns::Kind::curvilinear) return columns;
  const Index nx = std::ssize(columns.axes[0]);
  Columns plain;
  auto& [x, y] = plain.axes;
  x.assign(nx, -infinity);
  y.assign(comm.sum(std::ssize(numbers)) / nx, -infinity);
  for (std::size_t c = 0; c < numbers.size(); ++c) {
    if (numbers[c] < nx) x[numbers[c]] = columns.positions[c].x;
    if (numbers[c] % nx == 0) y[numbers[c] / nx] = columns.positions[c].y;
  }
  for (std::vector<double>& axis : plain.axes) comm.reduce(axis, MPI_MAX);
  bool differs = false;
  for (std::size_t c = 0; c < numbers.size() && !differs; ++c)
    differs = columns.positions[c].x != x[numbers[c] % nx] ||
              columns.positions[c].y != y[numbers[c] / nx];
  return comm.any(differs) ? std::move(columns) : std::move(plain);
}

void close_seam(Columns& columns, std::vector<Index>& numbers) {
  std::vector<double>& longitudes = columns.axes[0];
  const Index nx = std::ssize(longitudes);
  if (columns.kind != Columns::Kind::rectilinear || nx < 3) return;
  std::vector<double> gaps{360 - std::abs(longitudes.back() - longitudes.front())};
  for (Index i = 1; i < nx; ++i) gaps.push_back(std::abs(longitudes[i] - longitudes[i - 1]));
  const bool is_sorted =
      std::ranges::is_sorted(longitudes) || std::ranges::is_sorted(longitudes, std::greater{});
  const Index first = std::ranges::max_element(gaps) - gaps.begin();
  const double widest = std::exchange(gaps[first], 0);
  constexpr double stands_out = 2.5;
  if (!is_sorted || !(widest > stands_out * std::ranges::max(gaps))) return;
  std::rotate(longitudes.begin(), longitudes.begin() + first, longitudes.end());
  for (Index& number : numbers) number += (number % nx + nx - first) % nx - number % nx;
}

std::vector<Index> unplaced_among(const Columns& columns) {
  std::vector<Index> found;
  for (Index c = 0; c < std::ssize(columns.positions); ++c) {
    if (!is_placed(columns.positions[c])) found.push_back(c);
  }
  return found;
}

std::shared_ptr<const Mesh> make_mesh(const Communicator& comm, const Geometry& geometry,
                                      Columns columns, const std::vector<Index>& numbers,
                                      const Settings& settings) {
  if (columns.kind == Columns::Kind::rectilinear)
    return make_rectilinear_mesh(geometry, std::move(columns.axes[0]), std::move(columns.axes[1]));
  const bool is_structured = columns.kind == Columns::Kind::curvilinear;
  const Index count = comm.sum(std::ssize(numbers));
  const Index nx = is_structured ? std::ssize(columns.axes[0]) : count;
  if (count == 0) reject("it has no columns");
  MeshShare share{.shape = {nx, count / nx},
                  .is_structured = is_structured,
                  .numbers = numbers,
                  .positions = std::move(columns.positions),
                  .are_triangles_in_order = true,
                  .fills_gaps = true};
  if (!is_structured) share.triangles = std::move(columns.triangles);
  return mesh_holding(join_mesh(comm, geometry, std::move(share), most_whole_columns(settings)),
                      numbers);
}

}  // namespace kalmia::model_files
