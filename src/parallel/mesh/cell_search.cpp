#include "parallel/mesh/cell_search.hpp"

#include <tuple>
#include <utility>

#include "grid/curvilinear_cells.hpp"
#include "parallel/by_number.hpp"

namespace kalmia {

CellSearch::CellSearch(const Communicator& comm, const Geometry& geometry, const Regions& regions,
                       Index columns, const std::vector<Site>& sites,
                       std::vector<OrderedCell> cells)
    : geometry_(geometry) {
  if (comm.size() > 1) {
    hold(comm, columns, sites, cells);
    std::vector<std::vector<Index>> lists(comm.size());
    std::vector<int> ranks;
    for (Index c = 0; c < std::ssize(cells); ++c) {
      const Disc disc = disc_around(cells_[c]);
      if (disc.squared_radius == 0) continue;
      regions.ranks_near(disc, ranks);
      for (const int rank : ranks) lists[rank].push_back(c);
    }
    nodes_ = std::vector<Node>();
    cells_ = std::vector<Corners>();
    cells = ExchangePlan(comm, lists, ExchangePlan::Pattern::scattered).send(cells);
  }
  const auto key = [](const OrderedCell& one) { return std::tie(one.order, one.cell.corners); };
  if (!std::ranges::is_sorted(cells, {}, key)) std::ranges::sort(cells, {}, key);
  hold(comm, columns, sites, cells);
}

void CellSearch::hold(const Communicator& comm, Index columns, const std::vector<Site>& sites,
                      const std::vector<OrderedCell>& cells) {
  std::vector<Index> numbers;
  numbers.reserve(cells.empty() ? 0 : cells.size() * cells[0].cell.size);
  for (const auto& [order, cell] : cells)
    numbers.insert(numbers.end(), cell.corners.begin(), cell.corners.begin() + cell.size);
  numbers = ascending_once(std::move(numbers));
  numbers.shrink_to_fit();
  if (comm.any(std::ssize(numbers) > std::numeric_limits<std::int32_t>::max()))
    reject("a rank would hold more than 2³¹ columns of a mesh; use more ranks");
  const Excerpt<Site> corners(numbers, fetch_by_number(comm, columns, sites, numbers));
  nodes_.resize(numbers.size());
  for (std::size_t i = 0; i < numbers.size(); ++i) nodes_[i] = {corners.items()[i], numbers[i]};
  cells_.assign(cells.size(), {-1, -1, -1, -1});
  for (std::size_t c = 0; c < cells.size(); ++c) {
    for (int k = 0; k < cells[c].cell.size; ++k)
      cells_[c][k] = std::int32_t(corners.place_of(cells[c].cell.corners[k]));
  }
}

PlacedCell CellSearch::placed(const Corners& corners) const {
  PlacedCell cell{{}, corners[3] < 0 ? 3 : 4};
  for (int k = 0; k < cell.size; ++k) cell.corners[k] = nodes_[corners[k]];
  return cell;
}

Disc CellSearch::disc_around(const Corners& corners) const {
  const PlacedCell cell = placed(corners);
  if (std::ranges::any_of(cell.corners, [](const Node& n) { return std::isnan(n.site[0]); }))
    return {};
  const auto [centre, radius] = enclosure_of(geometry_, cell);
  const double margin = tolerances_at(geometry_, {length(centre) + radius, 0}).single_precision;
  return {centre, radius > 0 ? square(radius + 2 * margin) : 0};
}

std::vector<Stencil> CellSearch::locate(const std::vector<Position>& positions,
                                        const std::vector<Node>& nearest) const {
  if (positions.empty()) return {};
  std::vector<Node> found(positions.size());
  for (Index i = 0; i < std::ssize(positions); ++i) found[i] = {geometry_.site(positions[i]), i};
  const NodeTree wanted(std::exchange(found, {}));
  std::vector<std::pair<Index, Index>> meetings;  // a position, and a cell that may hold it
  for (Index c = 0; c < std::ssize(cells_); ++c) {
    const Disc disc = disc_around(cells_[c]);
    if (disc.squared_radius == 0) continue;
    found.clear();
    wanted.within(disc, found);
    for (const Node& node : found) meetings.emplace_back(node.number, c);
  }
  std::ranges::sort(meetings);
  std::vector<Stencil> stencils(positions.size());
  for (Index i = 0; i < std::ssize(positions); ++i) {
    stencils[i] = best_stencil(geometry_, positions[i], nearest[i], [&](auto& cells) {
      for (auto next = std::ranges::lower_bound(meetings, std::pair{i, Index{0}});
           next != meetings.end() && next->first == i; ++next)
        cells.push_back(placed(cells_[next->second]));
    });
  }
  return stencils;
}

std::vector<Index> placeholders_in_share(const Communicator& comm, const Geometry& geometry,
                                         std::array<Index, 2> shape,
                                         const std::vector<Position>& positions) {
  const Index nx = shape[0];
  const Index columns = nx * shape[1];
  const Range mine = share_of(columns, comm.size(), comm.rank());
  std::vector<Index> around;
  for (const Index shift : {-2 * nx, -nx, Index{-2}, Index{2}, nx, 2 * nx}) {
    for (Index n = mine.begin + shift; n < mine.end + shift; ++n) {
      if (0 <= n && n < columns && !mine.contains(n)) around.push_back(n);
    }
  }
  for (const Index n : {mine.begin - 1, mine.end}) {
    if (0 <= n && n < columns) around.push_back(n);
  }
  const Excerpt<Position> halo = fetch_excerpt(comm, columns, positions, std::move(around));
  const auto position_of = [&](Index n) {
    return mine.contains(n) ? positions[n - mine.begin] : halo[n];
  };
  PositionSet suspects = suspect_positions(geometry, shape, mine, position_of);
  std::vector<std::array<double, 2>> own;
  for (const auto& [x, y] : suspects) own.push_back({x, y});
  for (const auto& [x, y] : comm.distinct(own)) suspects.emplace(x, y);
  return find_placeholders(geometry, shape, mine, suspects, position_of);
}

std::vector<OrderedCell> quadrilaterals_in_share(const Communicator& comm, const Geometry& geometry,
                                                 std::array<Index, 2> shape,
                                                 const std::vector<Site>& sites) {
  const auto [nx, ny] = shape;
  std::vector<Index> rim;
  for (Index depth = 0; depth < 2 && comm.is_root(); ++depth) {
    for (Index i = 0; i < nx; ++i)
      rim.insert(rim.end(), {i + nx * depth, i + nx * (ny - 1 - depth)});
    for (Index j = 0; j < ny; ++j) rim.insert(rim.end(), {depth + nx * j, nx - 1 - depth + nx * j});
  }
  const Excerpt<Site> on_rim = fetch_excerpt(comm, nx * ny, sites, std::move(rim));
  Seams seams;
  if (comm.is_root()) seams = find_seams(geometry, shape, [&](Index n) { return on_rim[n]; });
  comm.broadcast_bytes(&seams.wraps, sizeof seams.wraps);

  const Range mine = share_of(nx * ny, comm.size(), comm.rank());
  std::vector<OrderedCell> cells;
  cells.reserve(mine.size() + seams.folds.size());
  for (Index column = mine.begin; column < mine.end; ++column) {
    if (const auto cell = quadrilateral_at(shape, seams.wraps, column))
      cells.push_back({column, *cell});
  }
  for (Index k = 0; k < std::ssize(seams.folds); ++k)
    cells.push_back({nx * ny + k, seams.folds[k]});
  return cells;
}

}  // namespace kalmia
