#pragma once
// What several stages of a cycle ask of a whole ensemble.

#include <array>

#include "parallel/ensemble.hpp"

namespace kalmia {

/// Fails on all ranks if one lacks the memory. Collective.
Ensemble copy_of(const Ensemble& ensemble);

/// The mean of the members in each of this rank's rows.
std::vector<double> means_of(const Ensemble& ensemble);

/// The root mean squares of the mean's error and of the spread, over the analysed fields of an
/// ensemble that has a truth. Given variances replace the members' own. Collective.
std::array<double, 2> error_and_spread(const Ensemble& ensemble,
                                       const Matrix& given_variances = {});

/// Fails on all ranks if a member has a value that is neither finite nor missing. Collective.
void require_finite(const Ensemble& ensemble, const std::string& culprit);

}  // namespace kalmia
