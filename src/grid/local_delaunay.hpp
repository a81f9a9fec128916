#pragma once
// Single triangles of a Delaunay triangulation that is never built. The triangle that holds a place
// solves a small linear program. Start from any triangle around the place. While some node is
// inside its circumcircle, exchange that node for the corner that keeps the place inside.

#include <optional>

#include "grid/cell.hpp"
#include "grid/predicates.hpp"

namespace kalmia {

/// What is known of a whole mesh.
struct MeshOutline {
  Geometry geometry;  ///< without periods
  Site least{};       ///< the corners of a box around all nodes
  Site most{};
  Disc disc{};  ///< around all nodes
  /// Bounds on the median span of the triangles. A span is a triangle's longest edge.
  std::array<double, 2> median_span{0, infinity};
};

class LocalDelaunay {
 public:
  LocalDelaunay(const MeshOutline& outline, KnownNodes& known);

  /// What the whole mesh's locate() gives. Nothing if that depends on where the median span lies
  /// between its bounds.
  std::optional<Stencil> locate(Position position, const Node& nearest);
  /// Appends the spans of the triangles at a node.
  void add_spans(const Node& node, std::vector<double>& spans);

 private:
  Facet holding(const Site& site);
  /// The triangle to the left of an edge of the triangulation.
  Facet left_of(const Node& a, const Node& b);
  /// Offers the nodes in found_ until admit(facet, node) takes none. Says whether it took any.
  template <class Admit>
  bool improve(Facet& facet, const Admit& admit);
  template <class Admit>
  Facet settle(Facet facet, const Admit& admit);
  /// Whether test(span) holds for some triangle at the facet's first corner.
  template <class Test>
  bool any_span_around(Facet facet, const Test& test);

  bool is_beyond_outline(const Site& site, double margin) const;
  bool is_triangle(const Facet& facet) const;
  std::optional<bool> is_cell(const Facet& facet);
  std::vector<Facet> facets_near(const Facet& first, const Site& site, double reach);

  const MeshOutline& outline_;
  bool is_sphere_;
  KnownNodes& known_;
  /// Nodes with negative numbers that close the triangulation: far out in the plane, or next to the
  /// centre of the sphere. What touches them is outside the mesh.
  std::vector<Node> frame_;
  std::vector<Node> found_;
};

}  // namespace kalmia
