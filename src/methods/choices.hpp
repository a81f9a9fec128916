#pragma once
// Settings that several methods read.

#include "config/options.hpp"
#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "filters/bounds.hpp"
#include "filters/filter.hpp"
#include "filters/inflation/random_fields.hpp"

namespace kalmia {

/// The index of a field that `key` names, which must be one that the filter changes.
Index analysed_field(const Context& context, const std::string& name, const std::string& key);

std::vector<Bounds> read_bounds(const Context& context);

/// From the keys spread, field_spread.*, length and vertical_length of `table`.
/// Nothing if every spread is zero.
std::optional<RandomFields> read_random_fields(const Context& context, const std::string& table);

/// filter.rotate, unless it comes from a preset and cannot go with the user's keys.
bool read_rotation(const Context& context);

/// What a filter needs in this cycle. Each further use of the observations draws other noise.
AnalysisStep analysis_step(const Context& context, CycleState& cycle, Index use = 0);

}  // namespace kalmia
