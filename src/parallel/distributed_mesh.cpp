#include "parallel/distributed_mesh.hpp"

#include <optional>
#include <utility>

#include "parallel/by_number.hpp"
#include "parallel/mesh/cell_search.hpp"
#include "parallel/mesh/triangle_search.hpp"

namespace kalmia {
namespace {

bool is_finite(Position position) { return std::isfinite(position.x + position.y); }
std::pair<double, double> sorting_key(Position position) { return {position.x, position.y}; }

/// Gives a column without coordinates those of the last before it that has some, or of the first.
void fill_gaps(const Communicator& comm, std::vector<Position>& share) {
  const auto first = std::ranges::find_if(share, is_finite);
  const auto last = std::find_if(share.rbegin(), share.rend(), is_finite);
  const Position none{absent, absent};
  const auto ends =
      comm.gather_one(first == share.end() ? std::array{none, none} : std::array{*first, *last});
  Position fill = none;
  for (int rank = 0; rank < comm.size(); ++rank) {
    if (is_finite(ends[rank][0]) && (rank < comm.rank() || !is_finite(fill)))
      fill = ends[rank][rank < comm.rank() ? 1 : 0];
  }
  for (Position& position : share) fill = position = is_finite(position) ? position : fill;
}

class MeshWithGaps final : public Mesh {
 public:
  MeshWithGaps(std::shared_ptr<const Mesh> mesh, std::vector<Position> filled)
      : mesh_(std::move(mesh)), positions_(std::move(filled)) {}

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

/// Here and below, the positions of a MeshShare are this rank's share_of the columns.
std::shared_ptr<const Mesh> whole_mesh(const Communicator& comm, const Geometry& geometry,
                                       MeshShare share) {
  std::vector<Position> positions = comm.gather(share.positions);
  auto triangles = comm.gather(share.triangles);
  if (!share.are_triangles_in_order) {
    std::ranges::sort(triangles);
    triangles.erase(std::unique(triangles.begin(), triangles.end()), triangles.end());
  }
  const bool has_gaps = share.fills_gaps && !std::ranges::all_of(positions, is_finite);
  auto mesh = share.is_structured
                  ? make_curvilinear_mesh(geometry, share.shape[0], std::move(positions))
                  : make_unstructured_mesh(geometry, std::move(positions), std::move(triangles));
  if (!has_gaps) return mesh;
  fill_gaps(comm, share.positions);
  return std::make_shared<MeshWithGaps>(std::move(mesh), comm.gather(share.positions));
}

/// The site of greatest measure, and the first of those. NaN if there is no site.
template <class Measure>
Site greatest_site(const Communicator& comm, const std::vector<Site>& sites,
                   const Measure& measure) {
  double most = -1;
  Site best{absent, absent, absent};
  for (const Site& site : sites) {
    if (std::isnan(site[0]) || !(measure(site) > most)) continue;
    most = measure(site);
    best = site;
  }
  const bool has_it = comm.max(most) == most;
  comm.broadcast_bytes(&best, sizeof best,
                       int(comm.min(Index{has_it ? comm.rank() : comm.size()})));
  return best;
}

/// True at least wherever the whole mesh would join its columns as a line.
bool may_be_line(const Communicator& comm, const Geometry& geometry,
                 const std::vector<Site>& sites) {
  const Site first = greatest_site(comm, sites, [](const Site& /*site*/) { return 0.; });
  if (std::isnan(first[0])) return true;
  const Site up = geometry.is_sphere ? first : Site{0, 0, 1};
  const auto across = [&](const Site& site) { return cross(up, moved(site, -1, first)); };
  const Site widest = across(greatest_site(comm, sites, [&](const Site& site) {
    const Site way = across(site);
    return dot(way, way);
  }));
  const double extent = length(widest);
  if (extent == 0) return true;
  std::array<double, 2> widths{};  // across a line or great circle, and across a parallel
  for (const Site& site : sites) {
    if (std::isnan(site[0])) continue;
    widths = {std::max(widths[0], std::abs(dot(moved(site, -1, first), widest)) / extent),
              std::max(widths[1], std::abs(site[2] - first[2]))};
  }
  comm.reduce(widths, MPI_MAX);
  const double tolerance = 16 * std::min(1e-3 * extent, 4e-7 * (length(first) + extent));
  return widths[0] <= tolerance || (geometry.is_sphere && widths[1] <= tolerance);
}

std::vector<Site> sites_of(const Communicator& comm, const Geometry& geometry,
                           const MeshShare& share) {
  const Site nowhere{absent, absent, absent};
  std::vector<Site> sites;
  sites.reserve(share.positions.size());
  for (const Position position : share.positions)
    sites.push_back(is_located(geometry, position) ? geometry.site(position) : nowhere);
  if (!share.is_structured) return sites;
  const Index first = share_of(share.shape[0] * share.shape[1], comm.size(), comm.rank()).begin;
  for (const Index column : placeholders_in_share(comm, geometry, share.shape, share.positions))
    sites[column - first] = nowhere;
  return sites;
}

struct Located {
  Index nearest = 0;
  Stencil stencil;
};

/// This rank's part of a distributed mesh: the positions of its share_of the numbers, and the nodes
/// and cells of its region. All calls are collective.
class Atlas {
 public:
  Atlas(const Communicator& ranks, const Geometry& space, MeshShare share, std::vector<Site> sites)
      : comm(ranks),
        geometry(space),
        shape(share.shape),
        is_structured(share.is_structured),
        positions_(std::move(share.positions)) {
    if (share.fills_gaps) fill_gaps(comm, positions_);
    const Index columns = shape[0] * shape[1];
    const Index first = share_of(columns, comm.size(), comm.rank()).begin;
    std::vector<Node> nodes;
    nodes.reserve(sites.size());
    for (Index i = 0; i < std::ssize(sites); ++i) {
      if (!std::isnan(sites[i][0])) nodes.push_back({sites[i], first + i});
    }
    const bool has_cells = is_structured || comm.any(!share.triangles.empty());
    if (!has_cells) sites = std::vector<Site>();
    const NodeSearch& search = nodes_.emplace(comm, std::move(nodes));
    if (!has_cells) {
      triangles_.emplace(geometry, search);
      return;
    }
    std::vector<OrderedCell> cells;
    if (is_structured) cells = quadrilaterals_in_share(comm, geometry, shape, sites);
    Index order = comm.sum_before(std::ssize(share.triangles));
    cells.reserve(share.triangles.size());
    for (const auto& [a, b, c] : std::exchange(share.triangles, {}))
      cells.push_back({share.are_triangles_in_order ? order++ : 0, {{a, b, c}, 3}});
    cells_.emplace(comm, geometry, search.regions(), columns, sites, std::move(cells));
  }

  Excerpt<Position> positions_of(std::vector<Index> numbers) const {
    return fetch_excerpt(comm, shape[0] * shape[1], positions_, std::move(numbers));
  }

  std::vector<Index> nearest(const std::vector<Position>& positions) const {
    return in_regions<Index>(positions, [&](const std::vector<Position>& here) {
      std::vector<Index> numbers;
      numbers.reserve(here.size());
      for (const Node& node : nearest_nodes(here)) numbers.push_back(node.number);
      return numbers;
    });
  }

  std::vector<Located> locate(const std::vector<Position>& positions) const {
    return in_regions<Located>(positions, [&](const std::vector<Position>& here) {
      const std::vector<Node> nodes = nearest_nodes(here);
      const std::vector<Stencil> stencils =
          cells_ ? cells_->locate(here, nodes) : triangles_->locate(here, nodes);
      std::vector<Located> found(here.size());
      for (std::size_t i = 0; i < here.size(); ++i) found[i] = {nodes[i].number, stencils[i]};
      return found;
    });
  }

  Communicator comm;
  Geometry geometry;
  std::array<Index, 2> shape;
  bool is_structured;

 private:
  /// Has each position answered by the rank of its region. One that is no position gets a default.
  template <class Answer, class Find>
  std::vector<Answer> in_regions(const std::vector<Position>& positions, const Find& find) const {
    std::vector<int> ranks(positions.size(), -1);
    for (std::size_t i = 0; i < ranks.size(); ++i) {
      if (is_located(geometry, positions[i]))
        ranks[i] = nodes_->regions().rank_at(geometry.site(positions[i]));
    }
    const ExchangePlan route(comm, ranks, ExchangePlan::Pattern::scattered);
    const std::vector<Answer> found = find(route.send(positions));
    std::vector<Answer> answers(positions.size());
    route.reply(found, answers);
    return answers;
  }

  std::vector<Node> nearest_nodes(const std::vector<Position>& positions) const {
    std::vector<Site> places;
    places.reserve(positions.size());
    for (const Position position : positions) places.push_back(geometry.site(position));
    std::vector<Node> found(places.size());
    nodes_->solve(places, [&](Index i, KnownNodes& known) { found[i] = known.closest(places[i]); });
    return found;
  }

  std::vector<Position> positions_;
  std::optional<NodeSearch> nodes_;
  std::optional<CellSearch> cells_;
  mutable std::optional<TriangleSearch> triangles_;  // it refines a sample when it must
};

class MeshPart final : public Mesh {
 public:
  /// `asked` is in the order of sorting_key.
  explicit MeshPart(std::shared_ptr<const Atlas> atlas, Excerpt<Position> positions = {},
                    std::vector<Position> asked = {}, std::vector<Located> found = {})
      : atlas_(std::move(atlas)),
        positions_(std::move(positions)),
        asked_(std::move(asked)),
        found_(std::move(found)) {}

  const std::shared_ptr<const Atlas>& atlas() const { return atlas_; }

  std::array<Index, 2> shape() const override { return atlas_->shape; }
  bool is_structured() const override { return atlas_->is_structured; }
  std::array<bool, 2> has_axes() const override { return {true, true}; }
  Position position(Index column) const override { return positions_[column]; }
  Stencil locate(Position position) const override { return find(position).stencil; }
  Index nearest(Position position) const override { return find(position).nearest; }

 private:
  Located find(Position position) const {
    if (!is_located(atlas_->geometry, position)) return {};
    const auto place = std::ranges::lower_bound(asked_, sorting_key(position), {}, sorting_key);
    if (place == asked_.end() || sorting_key(*place) != sorting_key(position))
      fail("a distributed grid was not prepared for the position ({}, {})", position.x, position.y);
    return found_[place - asked_.begin()];
  }

  std::shared_ptr<const Atlas> atlas_;
  Excerpt<Position> positions_;
  std::vector<Position> asked_;
  std::vector<Located> found_;
};

std::shared_ptr<const Atlas> atlas_of(const Mesh* mesh) {
  const auto* part = dynamic_cast<const MeshPart*>(mesh);
  return part != nullptr ? part->atlas() : nullptr;
}

}  // namespace

Index most_whole_columns(const Settings& settings) {
  const bool needs_whole = settings.has("multiscale.lengths") || settings.has("alignment.field") ||
                           settings.has("grid.stations") || settings.has("grid.weights") ||
                           settings.integer("localization.stride") > 1;
  return needs_whole ? std::numeric_limits<Index>::max()
                     : settings.integer("grid.distribute_above");
}

std::shared_ptr<const Mesh> join_mesh(const Communicator& comm, const Geometry& geometry,
                                      MeshShare share, Index most_whole) {
  const Index columns = share.shape[0] * share.shape[1];
  comm.agree([&] {
    for (auto& triangle : share.triangles) {
      for (const Index corner : triangle) {
        if (corner < 0 || corner >= columns)
          reject("a triangle's corner is column {}, outside the grid's {}", corner, columns);
      }
      if (!share.are_triangles_in_order) std::ranges::sort(triangle);
    }
  });
  share.positions =
      store_by_number(comm, columns, std::exchange(share.numbers, {}), share.positions);
  const bool is_one_row = share.is_structured && std::ranges::min(share.shape) == 1;
  if (columns > most_whole && !is_one_row && geometry.period_x == 0 && geometry.period_y == 0) {
    std::vector<Site> sites = sites_of(comm, geometry, share);
    if (!may_be_line(comm, geometry, sites)) {
      return std::make_shared<MeshPart>(
          std::make_shared<Atlas>(comm, geometry, std::move(share), std::move(sites)));
    }
  }
  return whole_mesh(comm, geometry, std::move(share));
}

bool is_distributed(const Mesh& mesh) { return atlas_of(&mesh) != nullptr; }

std::shared_ptr<const Mesh> mesh_holding(const std::shared_ptr<const Mesh>& mesh,
                                         const std::vector<Index>& numbers) {
  const auto atlas = atlas_of(mesh.get());
  return atlas ? std::make_shared<MeshPart>(atlas, atlas->positions_of(numbers)) : mesh;
}

std::shared_ptr<const Mesh> mesh_around(const std::shared_ptr<const Mesh>& mesh,
                                        std::vector<Position> positions, bool with_corners) {
  const auto atlas = atlas_of(mesh.get());
  if (!atlas) return mesh;
  std::erase_if(positions, [&](Position p) { return !is_located(atlas->geometry, p); });
  keep_each_once(positions, sorting_key);
  std::vector<Located> found = atlas->locate(positions);
  Excerpt<Position> corners;
  if (with_corners) {
    std::vector<Index> numbers;
    const auto add = [&](Index column) {
      const Index nx = atlas->is_structured ? atlas->shape[0] : 1;
      numbers.insert(numbers.end(), {column - (column % nx > 0 ? 1 : 0), column,
                                     column + (column % nx + 1 < nx ? 1 : 0)});
    };
    add(0);  // the nearest to what is no position
    for (const auto& [nearest, stencil] : found) {
      add(nearest);
      std::for_each_n(stencil.columns.begin(), stencil.size, add);
    }
    corners = atlas->positions_of(std::move(numbers));
  }
  return std::make_shared<MeshPart>(atlas, std::move(corners), std::move(positions),
                                    std::move(found));
}

std::vector<Index> nearest_columns(const Mesh& mesh, const std::vector<Position>& positions) {
  if (const auto atlas = atlas_of(&mesh)) return atlas->nearest(positions);
  std::vector<Index> numbers;
  numbers.reserve(positions.size());
  for (const Position position : positions) numbers.push_back(mesh.nearest(position));
  return numbers;
}

}  // namespace kalmia
