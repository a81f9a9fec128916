#pragma once
// Which fields of the files are analysed, and whether they are what the settings expect.

#include "io/model_files/grid_detector.hpp"

namespace kalmia::model_files {

/// Rewrites a description with the `ensemble.other_names` that the files use.
void take_other_names(const std::vector<const ModelFile*>& files, const Settings& settings);

/// The built-in descriptions that the members fit, to judge by their names and dimensions.
std::vector<std::string> descriptions_that_fit(const MemberFiles& files);

/// `ensemble.variables`, and those of `ensemble.optional_variables` that the files have.
std::vector<std::string> field_names(const MemberFiles& files, const Settings& settings);

/// Rejects a variable whose dimensions are not those under `ensemble.dimensions`.
void require_described_dimensions(const MemberFiles& files, const Settings& settings);

/// Makes each category of a variable a field, NAME_1, NAME_2, …, and NAME their sum. The settings
/// for the field NAME then hold for each of them.
std::vector<FieldPlan> split_categories(const std::vector<FieldPlan>& plans,
                                        const Settings& settings);

/// A description bounds fields that this run may not analyse.
void drop_unused_bounds(const std::vector<FieldPlan>& plans, const Settings& settings);

}  // namespace kalmia::model_files
