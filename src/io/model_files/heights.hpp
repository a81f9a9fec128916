#pragma once

#include "io/model_files/height_formula.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia::model_files {

/// Where a field's z comes from; nothing if its levels are only numbered, or have no height.
std::optional<HeightFormula> heights_of(const FieldPlan& plan, const MemberFiles& members,
                                        const Settings& settings, Log& log);

/// Sets the levels, heights and vertical axis of a grid for a range of its columns. Heights that
/// differ between members are their mean. Not collective.
void read_heights(const FieldPlan& plan, const MemberFiles& members, Range columns,
                  const Geometry& geometry, const Settings& settings, Log& log, GridShare& grid);

/// The edges or faces of an unstructured mesh have no neighbours by index. If z does not fit such a
/// field, this interpolates the heights of another field that has the same z. Collective.
void borrow_heights(const std::vector<FieldPlan>& plans, const MemberFiles& members,
                    const Settings& settings, Log& log, Layout& layout);

}  // namespace kalmia::model_files
