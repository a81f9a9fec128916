#include "grid/cell_mesh.hpp"

#include <map>
#include <mutex>

namespace kalmia {
namespace {

struct Ball {
  Embedded centre;
  double radius;
};

PlacedCell placed_on(const Nodes& nodes, const Cell& cell) {
  PlacedCell placed{{}, cell.size};
  for (int k = 0; k < cell.size; ++k)
    placed.corners[k] = {nodes.site(cell.corners[k]), cell.corners[k]};
  return placed;
}

Ball ball_around(const Nodes& nodes, const Cell& cell) {
  const Geometry& geometry = nodes.geometry();
  const auto [middle, radius] = enclosure_of(geometry, placed_on(nodes, cell));
  if (!geometry.is_sphere) return {geometry.embed({middle[0], middle[1]}), radius};
  const auto [x, y, z] = scaled(middle, earth_radius_km);
  return {{x, y, z, 0}, earth_radius_km * radius};
}

/// Finds every cell that may hold a position, however stretched or uneven the cells are. Those of
/// like size share a tree, so that a few large ones do not widen the search among the small.
class CellIndex {
 public:
  CellIndex(const Nodes& nodes, std::vector<Cell> cells)
      : cells_(std::move(cells)), radii_(cells_.size()) {
    std::map<int, std::pair<std::vector<Index>, std::vector<Embedded>>> by_size;
    for (Index c = 0; c < std::ssize(cells_); ++c) {
      const Cell& cell = cells_[c];
      if (!std::all_of(cell.corners.begin(), cell.corners.begin() + cell.size,
                       [&](Index column) { return nodes.has(column); }))
        continue;
      const Ball ball = ball_around(nodes, cell);
      if (ball.radius == 0) continue;
      radii_[c] = ball.radius;
      auto& [members, centres] = by_size[std::ilogb(ball.radius)];
      members.push_back(c);
      centres.push_back(ball.centre);
    }
    for (auto& [exponent, group] : by_size) {
      groups_.push_back(
          {std::ldexp(2., exponent), std::move(group.first), PointIndex(std::move(group.second))});
    }
  }

  const Cell& operator[](Index c) const { return cells_[c]; }

  /// Replaces `found` with the cells that may come within `margin`, in ascending order.
  void near(const Embedded& point, double margin, std::vector<Index>& found) const {
    found.clear();
    thread_local std::vector<Index> in_group;
    for (const Group& group : groups_) {
      group.centres.within(point, group.radius + margin, in_group);
      for (const Index k : in_group) {
        const Index c = group.cells[k];
        if (embedded_distance(point, group.centres.points()[k]) <= radii_[c] + margin)
          found.push_back(c);
      }
    }
    std::sort(found.begin(), found.end());
  }

 private:
  struct Group {
    double radius;
    std::vector<Index> cells;
    PointIndex centres;
  };

  std::vector<Cell> cells_;
  std::vector<double> radii_;
  std::vector<Group> groups_;
};

class CellMesh final : public Mesh {
 public:
  CellMesh(const Geometry& geometry, std::vector<Position> positions, CellLayout layout)
      : geometry_(geometry),
        positions_(std::move(positions)),
        layout_(std::move(layout)),
        has_y_(geometry.is_sphere || std::any_of(positions_.begin(), positions_.end(),
                                                 [](Position p) { return std::abs(p.y) > 0; })) {}

  std::array<Index, 2> shape() const override { return layout_.shape; }
  bool is_structured() const override { return layout_.is_structured; }
  std::array<bool, 2> has_axes() const override { return {true, has_y_}; }
  Position position(Index column) const override { return positions_[column]; }
  Index nearest(Position position) const override { return nodes().nearest(on_axes(position)); }

  Stencil locate(Position position) const override {
    position = on_axes(position);
    if (!is_located(geometry_, position) || nodes().located().empty()) return {};
    const Index column = nodes().nearest(position);
    return best_stencil(geometry_, position, {nodes().site(column), column}, [&](auto& found) {
      thread_local std::vector<Index> candidates;
      const double unit = geometry_.is_sphere ? earth_radius_km : 1;
      cells().near(geometry_.embed(position),
                   unit * tolerances_at(geometry_, position).single_precision, candidates);
      for (const Index c : candidates) found.push_back(placed_on(nodes(), cells()[c]));
    });
  }

 private:
  Position on_axes(Position position) const { return {position.x, has_y_ ? position.y : 0}; }

  const Nodes& nodes() const {
    std::call_once(nodes_made_, [&] {
      auto positions = positions_;
      for (const Index column : layout_.placeholders) positions[column] = {NAN, NAN};
      nodes_.emplace(geometry_, positions);
    });
    return *nodes_;
  }

  const CellIndex& cells() const {
    std::call_once(cells_made_, [&] { cells_.emplace(nodes(), layout_.make_cells(nodes())); });
    return *cells_;
  }

  Geometry geometry_;
  std::vector<Position> positions_;
  CellLayout layout_;
  bool has_y_;
  mutable std::once_flag nodes_made_;
  mutable std::once_flag cells_made_;
  mutable std::optional<Nodes> nodes_;
  mutable std::optional<CellIndex> cells_;
};

}  // namespace

std::shared_ptr<const Mesh> make_cell_mesh(const Geometry& geometry,
                                           std::vector<Position> positions, CellLayout layout) {
  return std::make_shared<CellMesh>(geometry, std::move(positions), std::move(layout));
}

}  // namespace kalmia
