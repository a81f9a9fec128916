#pragma once
// Axes that only stand in for the true coordinates. `others` are the variables that may hold those.

#include "io/model_files/grid_detector.hpp"

namespace kalmia::model_files {

/// The axes of a tripolar or displaced grid are only nominal. Its grid file has the positions.
void prefer_true_positions(FieldPlan& plan, const Variables& others, Log& log);

/// An axis that is called height may only count the levels.
void replace_level_numbers(FieldPlan& plan, const std::vector<int>& spatial,
                           const Variables& others, const Settings& settings, Log& log);

}  // namespace kalmia::model_files
