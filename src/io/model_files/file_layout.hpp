#pragma once

#include "io/model_files/grid_detector.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia::model_files {

/// Reads the coordinates and masks of the fields, and makes this rank's rows. The ranks of
/// `sharers` share the columns of the same files: all of `comm`, or each alone with its own tile.
/// Collective.
Layout make_layout(const Communicator& comm, const Communicator& sharers,
                   const MemberFiles& members, const std::vector<FieldPlan>& plans,
                   const Settings& settings, Log& log);

}  // namespace kalmia::model_files
