#pragma once

#include "io/model_files/grid_detector.hpp"

namespace kalmia::model_files {

/// Gives the keys that the user left out the values that the files imply, and says so: the weights
/// of columns that share a position, and the nodes and stations of a network. Not collective.
void supply_implied_settings(const std::vector<FieldPlan>& plans, const Settings& settings,
                             Log& log);

/// Where levels have no physical z, names a built-in description that would give them one.
void suggest_description(const MemberFiles& files, const std::vector<FieldPlan>& plans,
                         const Settings& settings, Log& log);

}  // namespace kalmia::model_files
