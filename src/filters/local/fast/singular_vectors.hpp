#pragma once

#include "filters/local/fast/scaled_rows.hpp"

namespace kalmia {

/// The slow path, through LAPACK. It never forms SᵀS, and so stays accurate when errors are tiny
/// against the spread.
void analyse_by_singular_vectors(Scheme scheme, Index members,
                                 std::span<const Weighted> observations, DomainState state);

}  // namespace kalmia
