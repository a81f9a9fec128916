#pragma once

#include "io/model_files/grid_detector.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia::model_files {

/// Sets Layout::quantities, and prepares the heights for localization. There is a plan for each
/// field. Variables are read when the operator first needs them, so `members` and the grid file
/// must stay open. Collective.
void describe_file_state(const Communicator& sharers, const MemberFiles& members,
                         const std::vector<FieldPlan>& plans, const Settings& settings, Log& log,
                         Layout& layout);

}  // namespace kalmia::model_files
