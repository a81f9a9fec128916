#pragma once
// Cubic B-splines on a regular lattice that ignores the mesh. They make smooth fields on any grid,
// at a cost for each point that does not depend on the length scale.

#include <span>
#include <vector>

#include "grid/geometry.hpp"

namespace kalmia {

/// The weights of four consecutive nodes along one axis. They sum to 1.
struct Spline {
  Index first = 0;
  std::array<double, 4> weights{1, 0, 0, 0};

  /// `place` is in node spacings. An axis that wraps after `period` nodes gives each node once.
  static Spline at(double place, Index period = 0);
  double norm() const;
};

/// At this spacing, two splines convolved have a standard deviation of `length`.
inline double node_spacing(double length) { return length * std::sqrt(1.5); }

/// The nodes around some positions: in the plane, or in the space around the sphere.
class Lattice {
 public:
  using Node = std::array<Index, 3>;

  Lattice(const Geometry& geometry, double length, std::span<const Position> positions);

  /// Their coordinates do not depend on which positions were given.
  const std::vector<Node>& nodes() const { return nodes_; }
  /// The root of the sum of a position's squared weights.
  double norm(Index position) const;

  /// Calls visit(node, weight), in an order that depends on the position alone.
  template <class Visit>
  void for_each_node(Index position, Visit visit) const {
    const auto& [splines, cell] = places_[position];
    const Index* node = &cell_nodes_[cell];
    for (int k = 0; k < depth_; ++k) {
      for (const double y_weight : splines[1].weights) {
        for (const double x_weight : splines[0].weights) {
          const double weight = x_weight * y_weight * splines[2].weights[k];
          if (weight > 0) visit(*node, weight);
          ++node;
        }
      }
    }
  }

 private:
  struct Place {
    std::array<Spline, 3> splines;
    Index cell;  // where its nodes begin in cell_nodes_
  };

  int depth_;  // nodes along the third axis
  std::vector<Place> places_;
  std::vector<Index> cell_nodes_;
  std::vector<Node> nodes_;
};

}  // namespace kalmia
