#include "core/error.hpp"
#include "grid/cell_mesh.hpp"
#include "grid/curvilinear_cells.hpp"

namespace kalmia {
namespace {

/// A grid's columns, counted along either of its axes first, from either end of the other.
struct View {
  Index nx;
  Index ny;
  Index step_i;
  Index step_j;
  Index origin = 0;

  Index operator()(Index i, Index j) const { return origin + i * step_i + j * step_j; }
  bool contains(Index i, Index j) const { return 0 <= i && i < nx && 0 <= j && j < ny; }
  View transposed() const { return {ny, nx, step_j, step_i, origin}; }
  View flipped() const { return {nx, ny, step_i, -step_j, (*this)(0, ny - 1)}; }
};

View view_of(std::array<Index, 2> shape) { return {shape[0], shape[1], 1, shape[0]}; }

struct EdgeSites {
  const Geometry& geometry;
  const std::function<Site(Index)>& site;

  bool has(Index column) const { return !std::isnan(site(column)[0]); }
  Site between(Index from, Index to) const { return offset(geometry, site(from), site(to)); }
  double gap(Index from, Index to) const { return length(between(from, to)); }
};

bool same(Position a, Position b) { return a.x == b.x && a.y == b.y; }

/// Whether a column is about as far from some neighbour as that is from the next.
bool is_in_line(const Geometry& geometry, const View& grid,
                const std::function<Position(Index)>& position_of, Index i, Index j) {
  const Position here = position_of(grid(i, j));
  bool is_doubtful = false;
  for (const auto& [di, dj] : {std::pair{1, 0}, {-1, 0}, {0, 1}, {0, -1}}) {
    if (!grid.contains(i + di, j + dj)) continue;
    const Position next = position_of(grid(i + di, j + dj));
    is_doubtful = is_doubtful || same(here, next);
    if (same(here, next) || !grid.contains(i + 2 * Index{di}, j + 2 * Index{dj})) continue;
    const Position beyond = position_of(grid(i + 2 * Index{di}, j + 2 * Index{dj}));
    if (!is_located(geometry, next) || !is_located(geometry, beyond)) continue;
    if (geometry.distance(here, next) < 4 * geometry.distance(next, beyond) && !same(here, beyond))
      return true;
    is_doubtful = true;
  }
  return !is_doubtful;
}

/// Whether the step from `last` to `next` carries on from `before`, as one more ordinary cell
/// would.
bool continues(const EdgeSites& nodes, Index before, Index last, Index next) {
  const Site step = nodes.between(before, last);
  const Site jump = nodes.between(last, next);
  return dot(step, jump) > 0 && length(jump) < 1.75 * length(step);
}

/// Whether the last column leads on to the first. With halo columns it does not, and need not.
bool leads_round(const EdgeSites& nodes, const View& grid) {
  Index votes = 0;
  for (Index j = 0; grid.nx > 2 && j < grid.ny; ++j) {
    const Index before = grid(grid.nx - 2, j);
    const Index last = grid(grid.nx - 1, j);
    if (!nodes.has(grid(0, j)) || !(nodes.gap(before, last) > 0)) continue;
    votes += continues(nodes, before, last, grid(0, j)) ? 1 : -1;
  }
  return votes > 0;
}

/// On a tripolar grid the last row faces itself across the fold: i meets `pivot` − i, where the
/// pivot depends on the staggering. Unless the file repeats a row, a strip of cells lies between.
void add_fold(const EdgeSites& nodes, const View& grid, std::vector<Cell>& cells) {
  if (grid.nx < 6 || grid.ny < 2) return;
  const auto top = [&](Index i) { return grid((i + grid.nx) % grid.nx, grid.ny - 1); };
  const auto width = [&](Index pivot) {
    double sum = 0;
    for (Index i = 0; i < grid.nx; ++i) sum += std::fmax(0., nodes.gap(top(i), top(pivot - i)));
    return sum;
  };
  const Index pivot = std::min({grid.nx - 1, grid.nx - 2, grid.nx},
                               [&](Index a, Index b) { return width(a) < width(b); });
  Index votes = 0;
  for (Index i = 0; i < grid.nx; ++i) {
    if (!nodes.has(top(i)) || !nodes.has(top(pivot - i))) continue;
    votes += continues(nodes, grid(i, grid.ny - 2), top(i), top(pivot - i)) ? 1 : -1;
  }
  for (Index i = 0; votes > 0 && 2 * i + 1 < pivot; ++i)
    cells.push_back({{top(i), top(i + 1), top(pivot - i - 1), top(pivot - i)}, 4});
}

std::vector<Cell> cells_of(const Nodes& nodes, const View& grid) {
  const std::array shape{grid.nx, grid.ny};
  const Seams seams =
      find_seams(nodes.geometry(), shape, [&](Index column) { return nodes.site(column); });
  const Index columns = grid.nx * grid.ny;
  std::vector<Cell> cells;
  if (grid.nx == 1 || grid.ny == 1) {
    for (Index i = 0; i < (seams.wraps[0] || seams.wraps[1] ? columns : columns - 1); ++i)
      cells.push_back({{i, (i + 1) % columns}, 2});
    return cells;
  }
  cells.reserve(columns + seams.folds.size());
  for (Index column = 0; column < columns; ++column) {
    if (const auto cell = quadrilateral_at(shape, seams.wraps, column)) cells.push_back(*cell);
  }
  cells.insert(cells.end(), seams.folds.begin(), seams.folds.end());
  return cells;
}

}  // namespace

PositionSet suspect_positions(const Geometry& geometry, std::array<Index, 2> shape, Range columns,
                              const std::function<Position(Index)>& position_of) {
  PositionSet suspects;
  if (geometry.is_sphere) suspects.emplace(0, 0);
  for (Index column = std::max(columns.begin, shape[0]); column < columns.end; ++column) {
    const Position p = position_of(column);
    if (column % shape[0] > 0 && same(p, position_of(column - 1)) &&
        same(p, position_of(column - shape[0])))
      suspects.emplace(p.x, p.y);
  }
  return suspects;
}

std::vector<Index> find_placeholders(const Geometry& geometry, std::array<Index, 2> shape,
                                     Range columns, const PositionSet& suspects,
                                     const std::function<Position(Index)>& position_of) {
  std::vector<Index> placeholders;
  for (Index column = columns.begin; column < columns.end; ++column) {
    const Position p = position_of(column);
    if (is_located(geometry, p) && suspects.contains({p.x, p.y}) &&
        !is_in_line(geometry, view_of(shape), position_of, column % shape[0], column / shape[0]))
      placeholders.push_back(column);
  }
  return placeholders;
}

Seams find_seams(const Geometry& geometry, std::array<Index, 2> shape,
                 const std::function<Site(Index)>& site_of) {
  const EdgeSites nodes{geometry, site_of};
  const View grid = view_of(shape);
  Seams seams{{leads_round(nodes, grid), leads_round(nodes, grid.transposed())}, {}};
  if (!geometry.is_sphere) return seams;
  for (const View& view : {grid, grid.flipped(), grid.transposed(), grid.transposed().flipped()})
    add_fold(nodes, view, seams.folds);
  return seams;
}

std::optional<Cell> quadrilateral_at(std::array<Index, 2> shape, std::array<bool, 2> wraps,
                                     Index column) {
  const View grid = view_of(shape);
  const Index i = column % grid.nx;
  const Index j = column / grid.nx;
  const Index east = (i + 1) % grid.nx;
  const Index north = (j + 1) % grid.ny;
  if ((east == 0 && !wraps[0]) || (north == 0 && !wraps[1])) return std::nullopt;
  return Cell{{column, grid(east, j), grid(east, north), grid(i, north)}, 4};
}

std::shared_ptr<const Mesh> make_curvilinear_mesh(const Geometry& geometry, Index nx,
                                                  std::vector<Position> positions) {
  if (nx < 1 || positions.empty() || std::ssize(positions) % nx != 0) {
    reject("a curvilinear grid needs whole rows, but has {} positions in rows of {}",
           positions.size(), nx);
  }
  const View grid{nx, std::ssize(positions) / nx, 1, nx};
  const Range all{0, std::ssize(positions)};
  const auto position_of = [&](Index column) { return positions[column]; };
  const PositionSet suspects = suspect_positions(geometry, {nx, grid.ny}, all, position_of);
  CellLayout layout{
      .shape = {grid.nx, grid.ny},
      .is_structured = true,
      .make_cells = [grid](const Nodes& nodes) { return cells_of(nodes, grid); },
      .placeholders = find_placeholders(geometry, {nx, grid.ny}, all, suspects, position_of)};
  return make_cell_mesh(geometry, std::move(positions), std::move(layout));
}

}  // namespace kalmia
