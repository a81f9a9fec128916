#pragma once

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"

namespace kalmia {

/// What makes a run the experiment that it is, by name, and alike on any layout: its fields and
/// grids, and the settings that bear on its results.
using RunFingerprint = std::map<std::string, std::string>;

/// Collective.
RunFingerprint fingerprint_of(const Context& context);

/// Rejects a checkpoint of another fingerprint, naming each difference.
void require_same_fingerprint(const RunFingerprint& stored, const RunFingerprint& present,
                              const Settings& settings, const std::filesystem::path& checkpoint);

}  // namespace kalmia
