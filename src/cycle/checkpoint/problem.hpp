#pragma once

#include "cycle/run.hpp"

namespace kalmia {

/// What makes a run the experiment that it is, by name, and alike on any layout: its fields and
/// grids, and the settings that bear on its results.
using Problem = std::map<std::string, std::string>;

/// Collective.
Problem describe_problem(const Run& run);

/// Rejects a checkpoint of another problem, naming each difference.
void require_same_problem(const Problem& stored, const Problem& present, const Settings& settings,
                          const std::filesystem::path& checkpoint);

}  // namespace kalmia
