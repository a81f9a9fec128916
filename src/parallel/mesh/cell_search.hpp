#pragma once

#include <cstdint>

#include "grid/cell.hpp"
#include "parallel/mesh/regions.hpp"

namespace kalmia {

/// Where cells overlap, the one of lowest order counts, and then that with the lowest corners.
struct OrderedCell {
  Index order;
  Cell cell;
};

/// The cells of a mesh, each on the ranks whose regions it touches.
class CellSearch {
 public:
  /// Each rank gives any of the cells, and its share_of the sites, NaN where there is none.
  /// Collective.
  CellSearch(const Communicator& comm, const Geometry& geometry, const Regions& regions,
             Index columns, const std::vector<Site>& sites, std::vector<OrderedCell> cells);

  /// For positions in this rank's region, with their nearest nodes. The positions are indexed, and
  /// the cells pass by them, so only those near a position take any room.
  std::vector<Stencil> locate(const std::vector<Position>& positions,
                              const std::vector<Node>& nearest) const;

 private:
  using Corners = std::array<std::int32_t, 4>;  // among nodes_; a triangle's last is −1

  void hold(const Communicator& comm, Index columns, const std::vector<Site>& sites,
            const std::vector<OrderedCell>& cells);
  PlacedCell placed(const Corners& corners) const;
  /// With a margin for single precision; its radius is 0 if the cell can hold nothing.
  Disc disc_around(const Corners& corners) const;

  Geometry geometry_;
  std::vector<Node> nodes_;
  std::vector<Corners> cells_;  // in order
};

/// Collective. `positions` and `sites` are this rank's share_of the columns.
std::vector<Index> placeholders_in_share(const Communicator& comm, const Geometry& geometry,
                                         std::array<Index, 2> shape,
                                         const std::vector<Position>& positions);
std::vector<OrderedCell> quadrilaterals_in_share(const Communicator& comm, const Geometry& geometry,
                                                 std::array<Index, 2> shape,
                                                 const std::vector<Site>& sites);

}  // namespace kalmia
