#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "grid/geometry.hpp"

namespace kalmia {

/// The columns that interpolate to one position, in a fixed order, each of non-zero weight.
/// There are none for a position outside the grid.
struct Stencil {
  std::array<Index, 4> columns{};
  std::array<double, 4> weights{};
  int size = 0;

  void add(Index column, double weight) {
    if (weight == 0) return;
    columns[size] = column;
    weights[size++] = weight;
  }
};

/// The horizontal part of a grid. Columns have global numbers from 0; on a structured grid,
/// i + nx × j. A large mesh knows only a rank's own columns: see parallel/distributed_mesh.hpp.
class Mesh {
 public:
  virtual ~Mesh() = default;

  /// (nx, ny), or (columns, 1) for an unstructured grid.
  virtual std::array<Index, 2> shape() const = 0;
  virtual bool is_structured() const = 0;
  /// Whether a position needs its x, and its y: not along an axis that the grid lacks.
  virtual std::array<bool, 2> has_axes() const = 0;
  virtual Position position(Index column) const = 0;
  virtual Stencil locate(Position position) const = 0;
  virtual Index nearest(Position position) const = 0;

  Index columns() const { return shape()[0] * shape()[1]; }
};

/// Axes ascend or descend; an empty one is an axis that the grid lacks, at coordinate 0.
std::shared_ptr<const Mesh> make_rectilinear_mesh(const Geometry& geometry, std::vector<double> x,
                                                  std::vector<double> y);
std::shared_ptr<const Mesh> make_curvilinear_mesh(const Geometry& geometry, Index nx,
                                                  std::vector<Position> positions);
/// Without triangles it makes the Delaunay triangulation, when first asked to locate something.
std::shared_ptr<const Mesh> make_unstructured_mesh(const Geometry& geometry,
                                                   std::vector<Position> positions,
                                                   std::vector<std::array<Index, 3>> triangles);

}  // namespace kalmia
