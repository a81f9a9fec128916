#pragma once
// Any variable of the members' or the grid's file, read on the columns of a field.

#include <array>
#include <optional>

#include "io/model_files/grid_detector.hpp"
#include "linalg/matrix.hpp"

namespace kalmia::model_files {

/// The number of columns along x, y and the panels.
using HorizontalShape = std::array<Index, 3>;
HorizontalShape shape_of(const Placement& placement);

/// Takes values from one shape to another. Along each axis the source is as long as the target, has
/// one value for all, or is staggered: one longer or shorter, so that two neighbours are averaged.
struct Restaggering {
  HorizontalShape from;
  HorizontalShape to;

  bool is_possible() const;
  /// The columns of the source that a range of the target needs.
  Range sources_of(Range columns) const;
  /// From [column + sources_of(columns).size() × level] to the same order on `columns`.
  std::vector<double> apply(std::vector<double> values, Range columns) const;
};

struct FileVariable {
  const Variable* variable = nullptr;
  Placement placement;  ///< its own, for the first member
  int member_dimension = -1;
  /// 0 if it has the field's own dimensions, and the more the less they agree.
  int misfit = 0;

  Index levels() const { return placement.size(Axis::z); }
  bool has_columns() const { return placement.columns() > 1; }
  bool may_differ_by_member(const MemberFiles& members) const;
  /// Missing values become NaN. `file` is the member's, if each member has one.
  std::vector<double> read(const HorizontalShape& shape, Range columns, const MemberFiles& members,
                           Index member, const ModelFile& file) const;
};

/// Nothing if the variable fits neither the field's columns nor their neighbours.
std::optional<FileVariable> lay_over(const Variable& variable, const FieldPlan& plan);
FileVariable lay_over(const Aligned& aligned, const FieldPlan& plan);

/// The values of each member in turn, as the columns of a matrix; one column if all are equal.
Matrix by_member(Index members, const std::function<std::vector<double>(Index member)>& read);

/// The names of the numbers in a field's file and in the grid file.
std::vector<std::string> variable_names(const FieldPlan& plan);

}  // namespace kalmia::model_files
