#pragma once
// Settings that several methods read.

#include "coupling/run.hpp"
#include "filters/bounds.hpp"
#include "filters/filter.hpp"
#include "filters/inflation/random_fields.hpp"

namespace kalmia {

/// The index of a field that `key` names, which must be one that the filter changes.
Index analysed_field(const Run& run, const std::string& name, const std::string& key);

/// Whether a horizontal radius is set, in either of the two ways.
bool has_radius(const Settings& settings);

std::vector<Bounds> read_bounds(const Run& run);

/// From the keys spread, field_spread.*, length and vertical_length of `table`.
/// Nothing if every spread is zero.
std::optional<RandomFields> read_random_fields(const Run& run, const std::string& table);

/// What a filter needs in this cycle. Each further use of the observations draws other noise.
AnalysisStep analysis_step(Run& run, Index use = 0);

/// Rejects `key` in an analysis of files.
void require_model(const Run& run, const std::string& key, const char* reason);

/// Rejects the settings and callbacks that act on an ensemble, if the method advances none.
void require_ensemble_for_settings(const Run& run);

}  // namespace kalmia
