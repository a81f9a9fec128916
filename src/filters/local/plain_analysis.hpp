#pragma once
// The local analysis through LAPACK: the statement of the mathematics that the tuned path must
// match.

#include "filters/local/domain.hpp"

namespace kalmia {

/// The textbook form, with an N × N eigendecomposition: the test oracle and the benchmarks'
/// baseline.
void analyse_by_eigenvectors(Scheme scheme, Index members, std::span<const Weighted> observations,
                             DomainState state);

/// Never forms SᵀS, and so stays accurate when errors are tiny against the spread.
void analyse_by_singular_vectors(Scheme scheme, Index members,
                                 std::span<const Weighted> observations, DomainState state);

}  // namespace kalmia
