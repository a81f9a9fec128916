#include "io/model_files/columns.hpp"

#include <numeric>
#include <utility>

#include "io/model_files/conventions.hpp"
#include "io/model_files/staggering.hpp"
#include "io/model_files/transfer.hpp"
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

/// Visits the corners of each face, numbered from 0 and without the padding.
void for_each_face(const Connectivity& faces, Index nodes,
                   const std::function<void(const std::vector<Index>&)>& visit) {
  const std::vector<double> table = read_table(*faces.table);
  const Index count = faces.faces().length;
  const Index width = count == 0 ? 0 : std::ssize(table) / count;
  // Only numbers that start from 1 reach the count of the nodes.
  double first = std::ranges::find(table, double(nodes)) != table.end() ? 1 : 0;
  for (const double stated : faces.table->numbers("start_index")) first = stated;
  std::vector<Index> corners;
  for (Index face = 0; face < count; ++face) {
    corners.clear();
    for (Index k = 0; k < width; ++k) {
      const double node = table[faces.is_transposed ? face + count * k : k + width * face] - first;
      if (node >= double(nodes)) {
        reject("{} names node {} in face {}, but there are {} nodes, numbered from {}",
               faces.table->describe(), node + first, face, nodes, first);
      }
      if (node >= 0 && std::ranges::find(corners, Index(node)) == corners.end())
        corners.push_back(Index(node));
    }
    visit(corners);
  }
}

std::vector<Position> face_centres(const FieldPlan& plan, bool is_sphere) {
  std::array<std::vector<double>, 2> nodes;
  for (const int axis : {0, 1}) {
    const Variable& variable = *plan.nodes[axis];
    if (variable.dimensions.size() != 1 || variable.dimensions != plan.nodes[0]->dimensions)
      reject("the nodes' coordinates must share one dimension, but one is {}", variable.describe());
    const Placement line{{Axis::x}, variable.whole()};
    nodes[axis] =
        in_degrees(read_columns(variable, line, {0, line.columns()}), variable, is_sphere);
  }
  const Geometry geometry{.is_sphere = is_sphere};
  std::vector<Position> centres;
  for_each_face(plan.faces, std::ssize(nodes[0]), [&](const std::vector<Index>& corners) {
    Site mean{};
    for (const Index node : corners) {
      const Site site = geometry.site({nodes[0][node], nodes[1][node]});
      for (int k = 0; k < 3; ++k) mean[k] += site[k] / double(corners.size());
    }
    if (corners.empty()) mean.fill(absent);
    centres.push_back(is_sphere ? position_of(mean) : Position{mean[0], mean[1]});
  });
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

class MeshWithGaps final : public Mesh {
 public:
  MeshWithGaps(std::shared_ptr<const Mesh> mesh, std::vector<Position> positions)
      : mesh_(std::move(mesh)), positions_(std::move(positions)) {
    const auto first = std::ranges::find_if(positions_, is_placed);
    Position last = first == positions_.end() ? Position{} : *first;
    for (Position& position : positions_) last = position = is_placed(position) ? position : last;
  }

  std::array<Index, 2> shape() const override { return mesh_->shape(); }
  bool is_structured() const override { return mesh_->is_structured(); }
  std::array<bool, 2> has_axes() const override { return mesh_->has_axes(); }
  Position position(Index column) const override { return positions_[column]; }
  Stencil locate(Position position) const override { return mesh_->locate(position); }
  Index nearest(Position position) const override { return mesh_->nearest(position); }

 private:
  std::shared_ptr<const Mesh> mesh_;
  std::vector<Position> positions_;
};

}  // namespace

Position position_of(const Site& vector) {
  return {std::atan2(vector[1], vector[0]) / radians_per_degree,
          std::atan2(vector[2], std::hypot(vector[0], vector[1])) / radians_per_degree};
}

Columns read_positions(const FieldPlan& plan, bool is_sphere) {
  using enum Columns::Kind;
  if (plan.is_staggered()) {
    Columns columns = staggered_positions(plan);
    if (columns.kind == curvilinear)
      columns.axes = {index_along(plan, Axis::x), index_along(plan, Axis::y)};
    return columns;
  }
  if (plan.nodes[0] != nullptr) return {unstructured, {}, face_centres(plan, is_sphere), {}};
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
  const Range all{0, placement.columns()};
  const std::vector<double> x = degrees(plan.x, plan.x.sample(placement, all));
  const std::vector<double> y = degrees(plan.y, plan.y.sample(placement, all));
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
  if (std::ranges::none_of(columns.positions, is_placed)) {
    reject(
        "'{}' and '{}' give no point of {} a position; name other coordinates in grid.x and grid.y",
        plan.x.name(), plan.y.name(), plan.variable->describe());
  }
  if (plan.rotated_pole != nullptr) unrotate(columns.positions, *plan.rotated_pole);
  columns.kind = placement.has(Axis::y) && !placement.has(Axis::panel) ? curvilinear : unstructured;
  if (columns.kind == curvilinear)
    columns.axes = {index_along(plan, Axis::x), index_along(plan, Axis::y)};
  if (plan.faces.table == nullptr) return columns;
  for_each_face(plan.faces, all.size(), [&](const std::vector<Index>& corners) {
    for (std::size_t k = 2; k < corners.size(); ++k)
      columns.triangles.push_back({corners[0], corners[k - 1], corners[k]});
  });
  return columns;
}

Columns simplified(Columns columns) {
  if (columns.kind != Columns::Kind::curvilinear) return columns;
  const std::vector<Position>& positions = columns.positions;
  const std::size_t nx = columns.axes[0].size();
  Columns plain;
  for (std::size_t c = 0; c < positions.size(); ++c) {
    if (positions[c].x != positions[c % nx].x || positions[c].y != positions[c - c % nx].y)
      return columns;
    if (c < nx) plain.axes[0].push_back(positions[c].x);
    if (c % nx == 0) plain.axes[1].push_back(positions[c].y);
  }
  return plain;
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

std::vector<Index> unplaced_among(const Columns& columns, const std::vector<Index>& numbers) {
  std::vector<Index> found;
  for (Index c = 0; !columns.positions.empty() && c < std::ssize(numbers); ++c) {
    if (!is_placed(columns.positions[numbers[c]])) found.push_back(c);
  }
  return found;
}

std::shared_ptr<const Mesh> make_mesh(const Geometry& geometry, Columns columns) {
  if (columns.kind == Columns::Kind::rectilinear)
    return make_rectilinear_mesh(geometry, std::move(columns.axes[0]), std::move(columns.axes[1]));
  const bool has_gaps = !std::ranges::all_of(columns.positions, is_placed);
  std::vector<Position> with_gaps = has_gaps ? columns.positions : std::vector<Position>{};
  auto mesh = columns.kind == Columns::Kind::curvilinear
                  ? make_curvilinear_mesh(geometry, std::ssize(columns.axes[0]),
                                          std::move(columns.positions))
                  : make_unstructured_mesh(geometry, std::move(columns.positions),
                                           std::move(columns.triangles));
  if (!has_gaps) return mesh;
  return std::make_shared<MeshWithGaps>(std::move(mesh), std::move(with_gaps));
}

}  // namespace kalmia::model_files
