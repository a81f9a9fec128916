#pragma once
// The approximation of localization.lattice_spacing. Each observation's term is spread linearly
// onto the nodes around it, and domains taper the nodes. No share and no taper is negative, so A
// stays positive definite.
//
// Spreading widens a taper: it adds h² / 6 to its variance along each axis, on average. So a node's
// radius is shorter than its observations' by as much as undoes that, and each observation's shares
// are scaled so that its weight at no distance is 1 again.

#include "filters/local/fast/terms.hpp"

namespace kalmia {

/// Rejects a spacing that does not suit the radii.
void check_lattice_spacing(const LocalProblem& problem);

/// A term for each node that has observations.
TermLists list_by_node(const LocalProblem& problem, const HaloObservations& halo);

}  // namespace kalmia
