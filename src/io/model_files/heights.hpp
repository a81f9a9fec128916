#pragma once

#include "io/model_files/grid_detector.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia::model_files {

/// Sets the levels and heights of a grid for a range of its columns. Heights that differ between
/// members are their mean. Not collective.
void read_heights(const FieldPlan& plan, const MemberFiles& members, Range columns,
                  const Geometry& geometry, Log& log, GridShare& grid);

}  // namespace kalmia::model_files
