#include "grid/local_delaunay.hpp"

#include "grid/hull.hpp"

namespace kalmia {
namespace {

bool touches_frame(const Facet& facet) {
  return std::ranges::any_of(facet, [](const Node& node) { return node.number < 0; });
}

double span_of(const Facet& facet) {
  const auto edge = [&](int a, int b) { return squared_gap(facet[a].site, facet[b].site); };
  return std::sqrt(std::max({edge(0, 1), edge(1, 2), edge(2, 0)}));
}

/// The whole mesh orders corners and triangles by their sites, and the order decides the rounding.
std::array<Site, 3> sorted_sites(const Facet& facet) {
  std::array sites{facet[0].site, facet[1].site, facet[2].site};
  std::ranges::sort(sites);
  return sites;
}

PlacedCell cell_of(Facet facet) {
  std::ranges::sort(facet, {}, &Node::site);
  return {{facet[0], facet[1], facet[2]}, 3};
}

/// How far a site is from the edge between two nodes; on the sphere, as seen from the centre.
double gap_to_edge(bool is_sphere, const Site& site, const Node& a, const Node& b) {
  const auto seen = [&](const Node& node) {
    const Site way = moved(node.site, -1, site);
    return is_sphere ? moved(way, -dot(way, site), site) : way;
  };
  const Site start = seen(a);
  const Site way = moved(seen(b), -1, start);
  const double along = dot(way, way) > 0 ? -dot(start, way) / dot(way, way) : 0;
  return length(moved(start, std::clamp(along, 0., 1.), way));
}

}  // namespace

LocalDelaunay::LocalDelaunay(const MeshOutline& outline, KnownNodes& known)
    : outline_(outline), is_sphere_(outline.geometry.is_sphere), known_(known) {
  // The directions are none that a regular mesh has.
  const auto add = [&](const Site& direction) {
    const double reach = 1e6 * std::sqrt(outline.disc.squared_radius);
    frame_.push_back({is_sphere_ ? scaled(direction, least_facet_offset)
                                 : moved(outline.disc.centre, reach, direction),
                      -1 - std::ssize(frame_)});
  };
  const double z = is_sphere_ ? -0.3183 : 0;
  add({0.9173, 0.1319, z});
  add({-0.5711, 0.7307, z});
  add({-0.3467, -0.8623, z});
  if (is_sphere_) add({0.0271, -0.0314, 0.9871});
}

template <class Admit>
bool LocalDelaunay::improve(Facet& facet, const Admit& admit) {
  found_.insert(found_.end(), frame_.begin(), frame_.end());
  bool has_changed = false;
  for (std::size_t k = 0, refused = 0; refused < found_.size(); k = (k + 1) % found_.size()) {
    const bool is_taken = encroaches(is_sphere_, facet, found_[k]) && admit(facet, found_[k]);
    refused = is_taken ? 1 : refused + 1;
    has_changed = has_changed || is_taken;
  }
  return has_changed;
}

template <class Admit>
Facet LocalDelaunay::settle(Facet facet, const Admit& admit) {
  Disc disc{};
  do {
    disc = circumcircle(is_sphere_, facet);
    known_.intruders(disc, found_);
  } while (improve(facet, admit));
  known_.relied_on.push_back(disc);
  return facet;
}

Facet LocalDelaunay::holding(const Site& site) {
  const auto is_left = [&](const Node& a, const Node& b) {
    return side_of(is_sphere_, a.site, b.site, site) > 0;
  };
  Facet facet{frame_[0], frame_[1], frame_[2]};
  if (is_sphere_) std::swap(facet[0], facet[1]);  // the base of the tetrahedron
  for (int k = 0; k < 3 && is_sphere_; ++k) {
    const Facet face{frame_[k], frame_[(k + 1) % 3], frame_[3]};
    if (is_left(face[0], face[1]) && is_left(face[1], face[2]) && is_left(face[2], face[0]))
      facet = face;
  }
  const auto admit = [&](Facet& old, const Node& node) {
    std::array<int, 3> sides{};
    for (int k = 0; k < 3; ++k) sides[k] = side_of(is_sphere_, node.site, old[k].site, site);
    auto leaving = std::ranges::find(sides, 0) - sides.begin();  // a corner at the same place
    for (int k = 0; k < 3 && leaving == 3; ++k) {
      if (sides[k] > 0 && sides[(k + 1) % 3] < 0) leaving = (k + 2) % 3;
    }
    old.at(leaving) = node;
    return true;
  };
  // Nearby nodes first: the circles of the frame would bring those from the ends of the mesh.
  for (const Index count : {NodeTree::few, 4 * NodeTree::few}) {
    if (!touches_frame(facet)) break;
    known_.nearest(site, count, found_);
    improve(facet, admit);
  }
  return settle(facet, admit);
}

Facet LocalDelaunay::left_of(const Node& a, const Node& b) {
  const auto is_left = [&](const Node& node) {
    return turn_of(is_sphere_, a.site, b.site, node.site) > 0;
  };
  const auto admit = [&](Facet& old, const Node& node) {
    if (!is_left(node)) return false;
    old[2] = node;
    return true;
  };
  Facet facet{a, b, *std::ranges::find_if(frame_, is_left)};
  known_.nearest(a.site, NodeTree::few, found_);
  improve(facet, admit);
  return settle(facet, admit);
}

template <class Test>
bool LocalDelaunay::any_span_around(Facet facet, const Test& test) {
  for (const Index first = facet[1].number;; facet = left_of(facet[0], facet[2])) {
    if (is_triangle(facet) && test(span_of(facet))) return true;
    if (facet[2].number == first) return false;
  }
}

void LocalDelaunay::add_spans(const Node& node, std::vector<double>& spans) {
  Facet facet = holding(node.site);
  const auto corner = std::ranges::find(facet, node.number, &Node::number);
  if (corner == facet.end()) return;  // a lower column is at the same place
  std::rotate(facet.begin(), corner, facet.end());
  any_span_around(facet, [&](double span) {
    spans.push_back(span);
    return false;
  });
}

bool LocalDelaunay::is_beyond_outline(const Site& site, double margin) const {
  for (int k = 0; k < 2 && !is_sphere_; ++k) {
    if (site[k] < outline_.least[k] - margin || site[k] > outline_.most[k] + margin) return true;
  }
  const Disc& disc = outline_.disc;
  const bool is_convex = !is_sphere_ || disc.squared_radius < 2;
  return is_convex &&
         squared_gap(site, disc.centre) > square(std::sqrt(disc.squared_radius) + margin);
}

bool LocalDelaunay::is_triangle(const Facet& facet) const {
  if (touches_frame(facet)) return false;
  if (!is_sphere_) return true;
  return 1 - circumcircle(true, facet).squared_radius / 2 > least_facet_offset;
}

// The rule of triangles_on_sphere, with the cheapest tests first.
std::optional<bool> LocalDelaunay::is_cell(const Facet& facet) {
  if (!is_triangle(facet)) return false;
  const double span = span_of(facet);
  if (!is_sphere_ || span <= longest_in_spacings * outline_.median_span[0]) return true;
  for (int k = 0; k < 3; ++k) {
    const auto is_far_shorter = [&](double other) { return span > longest_in_spacings * other; };
    if (!any_span_around({facet[k], facet[(k + 1) % 3], facet[(k + 2) % 3]}, is_far_shorter))
      return true;
  }
  if (span > longest_in_spacings * outline_.median_span[1]) return false;
  return std::nullopt;
}

std::vector<Facet> LocalDelaunay::facets_near(const Facet& first, const Site& site, double reach) {
  constexpr std::size_t most = 64;  // only where cells are smaller than single precision resolves
  std::vector<Facet> facets{first};
  for (std::size_t f = 0; f < facets.size() && facets.size() < most; ++f) {
    Facet facet = facets[f];
    std::rotate(facet.begin(), std::ranges::min_element(facet, {}, &Node::number), facet.end());
    for (int k = 0; k < 3; ++k) {
      const Node& a = facet[k];
      const Node& b = facet[(k + 1) % 3];
      if (a.number < 0 || b.number < 0 || gap_to_edge(is_sphere_, site, a, b) > reach) continue;
      const Facet next = left_of(b, a);
      if (std::ranges::count(facets, sorted_sites(next), sorted_sites) == 0) facets.push_back(next);
    }
  }
  std::ranges::sort(facets, {}, sorted_sites);
  return facets;
}

std::optional<Stencil> LocalDelaunay::locate(Position position, const Node& nearest) {
  const Geometry& geometry = outline_.geometry;
  const Site site = geometry.site(position);
  const Tolerances tolerances = tolerances_at(geometry, position);
  if (is_beyond_outline(site, 2 * tolerances.single_precision)) return Stencil{};
  bool is_decided = true;
  const auto counts = [&](const Facet& facet) {
    const std::optional<bool> verdict = is_cell(facet);
    is_decided = is_decided && verdict.has_value();
    return verdict.value_or(false);
  };
  const Stencil stencil = best_stencil(geometry, position, nearest, [&](auto& cells) {
    const Facet first = holding(site);
    const bool is_inside = counts(first);
    const bool fits = is_inside && fit(geometry, cell_of(first), site).miss <= tolerances.exact;
    // On an edge the first of two triangles counts, and just outside the mesh the nearest.
    const double reach = 2 * (fits ? tolerances.exact : tolerances.single_precision);
    for (const Facet& facet : facets_near(first, site, reach)) {
      if (sorted_sites(facet) == sorted_sites(first) ? is_inside : counts(facet))
        cells.push_back(cell_of(facet));
    }
  });
  return is_decided ? std::optional(stencil) : std::nullopt;
}

}  // namespace kalmia
