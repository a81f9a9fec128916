#pragma once
// Warnings of observation types that do not fit the quantities which predict them.

#include "core/log.hpp"
#include "obs/operator_setup.hpp"
#include "obs/placement.hpp"

namespace kalmia {

/// Types whose quantity cannot be derived, or whose vector component is not turned.
void warn_of_unmatched_types(const OperatorSetup& setup, const std::vector<Source>& sources,
                             const ObservationSet& observations, Log& log);

/// Types that give a physical z on a grid whose levels are only numbered. Collective.
void warn_of_numbered_levels(const OperatorSetup& setup, const std::vector<Source>& sources,
                             const ObservationSet& observations, Log& log);

}  // namespace kalmia
