#pragma once

#include <memory>

#include "io/model_files/file_variables.hpp"
#include "quantities/vertical_axes.hpp"

namespace kalmia::model_files {

/// The heights of a field's points, from the variables of its files. A formula is evaluated where
/// its variables lie, and a staggered field then takes the mean of its neighbours.
class HeightFormula {
 public:
  /// Throws UnsuitableFormula if the variables are absent, or do not fit the field.
  HeightFormula(const std::string& formula, const std::string& origin, const FieldPlan& plan,
                const MemberFiles& members, const Settings& settings);
  /// Of one variable that has the field's dimensions.
  HeightFormula(const Aligned& z, const FieldPlan& plan, const MemberFiles& members);

  /// Of several formulas, the one that fits the field best. Throws UnsuitableFormula if none fits.
  static HeightFormula best_of(const std::vector<std::string>& formulas, const std::string& origin,
                               const FieldPlan& plan, const MemberFiles& members,
                               const Settings& settings);

  bool varies_by_column() const { return shape_ != HorizontalShape{1, 1, 1}; }
  bool is_staggered() const { return varies_by_column() && shape_ != target_; }
  bool reads(const Variable& variable) const;

  /// These two are by level, or [column + columns.size() × level] if they vary by column.
  std::vector<double> mean(Range columns) const;
  Matrix of_members(Range columns) const;

  std::string text;
  VerticalLabels labels;
  /// Whether it is linear in what differs between members, so that one evaluation gives the mean.
  bool is_linear = false;

 private:
  Index add_variable(const FileVariable& variable);
  std::vector<std::vector<double>> read(Range sources, Index member, bool only_varying) const;
  std::vector<double> evaluate(const std::vector<std::vector<double>>& inputs, Range columns) const;
  void for_each_member(
      Range columns,
      const std::function<void(const std::vector<std::vector<double>>&, Index)>& visit) const;
  bool differs_by_member(const FileVariable& variable) const;

  const MemberFiles* members_;
  Index member_count_;
  HorizontalShape target_;
  HorizontalShape shape_{1, 1, 1};  // where the formula is evaluated
  std::shared_ptr<Quantities> graph_;
  std::vector<std::pair<Index, FileVariable>> variables_;
  Index result_ = -1;
  int misfit_ = 0;
};

VerticalLabels labels_of(const Variable& variable);

}  // namespace kalmia::model_files
