#pragma once
// The decisions of a Delaunay triangulation, in exact arithmetic. Ties are broken by symbolic
// perturbation (Edelsbrunner and Mücke 1990), so one set of nodes has exactly one triangulation,
// whatever the order in which a rank meets them.

#include "grid/node_tree.hpp"

namespace kalmia {

/// A triangle, anticlockwise as seen from above or from outside the sphere.
using Facet = std::array<Node, 3>;

/// 1 if c is to the left of the line or great circle from a to b, −1 if to the right, 0 if on it.
int turn_of(bool is_sphere, const Site& a, const Site& b, const Site& c);
/// The same with c moved by an infinitesimal step, so it is 0 only if a and b are at one place.
int side_of(bool is_sphere, const Site& a, const Site& b, const Site& c);

/// Whether a node is inside the facet's circumcircle. Of four nodes on one circle, the one with the
/// highest number counts as just outside that of the others.
bool encroaches(bool is_sphere, const Facet& facet, const Node& node);

/// A disc that holds every node that encroaches, despite rounding.
Disc circumcircle(bool is_sphere, Facet facet);

}  // namespace kalmia
