#include <set>

#include "core/error.hpp"
#include "grid/cell_mesh.hpp"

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

bool same(Position a, Position b) { return a.x == b.x && a.y == b.y; }

/// Whether a column is about as far from some neighbour as that is from the next.
bool is_in_line(const Geometry& geometry, const View& grid, const std::vector<Position>& positions,
                Index i, Index j) {
  const Position here = positions[grid(i, j)];
  bool is_doubtful = false;
  for (const auto& [di, dj] : {std::pair{1, 0}, {-1, 0}, {0, 1}, {0, -1}}) {
    if (!grid.contains(i + di, j + dj)) continue;
    const Position next = positions[grid(i + di, j + dj)];
    is_doubtful = is_doubtful || same(here, next);
    if (same(here, next) || !grid.contains(i + 2 * Index{di}, j + 2 * Index{dj})) continue;
    const Position beyond = positions[grid(i + 2 * Index{di}, j + 2 * Index{dj})];
    if (!is_located(geometry, next) || !is_located(geometry, beyond)) continue;
    if (geometry.distance(here, next) < 4 * geometry.distance(next, beyond) && !same(here, beyond))
      return true;
    is_doubtful = true;
  }
  return !is_doubtful;
}

/// Models that skip land leave one value there in place of coordinates, usually zero.
std::vector<Index> find_placeholders(const Geometry& geometry, const View& grid,
                                     const std::vector<Position>& positions) {
  std::set<std::pair<double, double>> suspects;
  if (geometry.is_sphere) suspects.emplace(0, 0);
  for (Index j = 1; j < grid.ny; ++j) {
    for (Index i = 1; i < grid.nx; ++i) {
      const Position p = positions[grid(i, j)];
      if (same(p, positions[grid(i - 1, j)]) && same(p, positions[grid(i, j - 1)]))
        suspects.emplace(p.x, p.y);
    }
  }
  std::vector<Index> placeholders;
  for (Index column = 0; column < std::ssize(positions); ++column) {
    const Position p = positions[column];
    if (is_located(geometry, p) && suspects.contains({p.x, p.y}) &&
        !is_in_line(geometry, grid, positions, column % grid.nx, column / grid.nx))
      placeholders.push_back(column);
  }
  return placeholders;
}

/// Whether the step from `last` to `next` carries on from `before`, as one more ordinary cell
/// would.
bool continues(const Nodes& nodes, Index before, Index last, Index next) {
  const Site step = nodes.between(before, last);
  const Site jump = nodes.between(last, next);
  return dot(step, jump) > 0 && length(jump) < 1.75 * length(step);
}

/// Whether the last column leads on to the first. With halo columns it does not, and need not.
bool wraps(const Nodes& nodes, const View& grid) {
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
void add_fold(const Nodes& nodes, const View& grid, std::vector<Cell>& cells) {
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
  const Index cells_x = wraps(nodes, grid) ? grid.nx : grid.nx - 1;
  const Index cells_y = wraps(nodes, grid.transposed()) ? grid.ny : grid.ny - 1;
  std::vector<Cell> cells;
  if (grid.nx == 1 || grid.ny == 1) {
    for (Index i = 0; i < std::max(cells_x, cells_y); ++i)
      cells.push_back({{i, (i + 1) % (grid.nx * grid.ny)}, 2});
    return cells;
  }
  cells.reserve(cells_x * cells_y + grid.nx + grid.ny);
  for (Index j = 0; j < cells_y; ++j) {
    for (Index i = 0; i < cells_x; ++i) {
      const Index east = (i + 1) % grid.nx;
      const Index north = (j + 1) % grid.ny;
      cells.push_back({{grid(i, j), grid(east, j), grid(east, north), grid(i, north)}, 4});
    }
  }
  if (!nodes.geometry().is_sphere) return cells;
  for (const View& view : {grid, grid.flipped(), grid.transposed(), grid.transposed().flipped()})
    add_fold(nodes, view, cells);
  return cells;
}

}  // namespace

std::shared_ptr<const Mesh> make_curvilinear_mesh(const Geometry& geometry, Index nx,
                                                  std::vector<Position> positions) {
  if (nx < 1 || positions.empty() || std::ssize(positions) % nx != 0) {
    reject("a curvilinear grid needs whole rows, but has {} positions in rows of {}",
           positions.size(), nx);
  }
  const View grid{nx, std::ssize(positions) / nx, 1, nx};
  CellLayout layout{.shape = {grid.nx, grid.ny},
                    .is_structured = true,
                    .make_cells = [grid](const Nodes& nodes) { return cells_of(nodes, grid); },
                    .placeholders = find_placeholders(geometry, grid, positions)};
  return make_cell_mesh(geometry, std::move(positions), std::move(layout));
}

}  // namespace kalmia
