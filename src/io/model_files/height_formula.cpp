#include "io/model_files/height_formula.hpp"

#include "quantities/evaluator.hpp"
#include "quantities/formula_reader.hpp"

namespace kalmia::model_files {
namespace {

/// With no fields, so that a formula takes every name from the files.
Layout bare_layout(Index columns) {
  return {{}, {}, {GridShare{nullptr, std::vector<Index>(columns)}}};
}

}  // namespace

VerticalLabels labels_of(const Variable& variable) {
  return {variable.short_name(), variable.text("standard_name"), variable.text("units"),
          variable.text("positive")};
}

HeightFormula::HeightFormula(const Aligned& z, const FieldPlan& plan, const MemberFiles& members)
    : text("`" + z.name() + "`"),
      labels(labels_of(*z.variable)),
      is_linear(true),
      members_(&members),
      member_count_(members.members(plan.placement)),
      target_(shape_of(plan.placement)),
      graph_(std::make_shared<Quantities>(bare_layout(0))) {
  result_ = add_variable(lay_over(z, plan));
}

HeightFormula::HeightFormula(const std::string& formula, const std::string& origin,
                             const FieldPlan& plan, const MemberFiles& members,
                             const Settings& settings)
    : text(formula),
      members_(&members),
      member_count_(members.members(plan.placement)),
      target_(shape_of(plan.placement)),
      graph_(std::make_shared<Quantities>(bare_layout(0))) {
  const auto unsuitable = [&](const std::string& what) {
    return UnsuitableFormula(fmt::format("{}: the dimensions of {} do not fit those of {}", origin,
                                         what, plan.variable->describe()));
  };
  const Lookup files(*plan.variable, plan.grid_file);
  const auto add = [&](const std::string& name, Index /*grid*/) -> Index {
    const Variable* variable = files.find(name);
    if (variable == nullptr) return -1;
    const auto laid = lay_over(*variable, plan);
    if (!laid) throw unsuitable(variable->describe());
    return add_variable(*laid);
  };
  const Layout layout = bare_layout(0);
  FormulaReader reader(layout, settings, {add, [&] { return variable_names(plan); }}, *graph_);
  const Index given = reader.read(formula, origin);
  result_ = reader.on_levels(given, plan.placement.size(Axis::z));
  const Quantity& node = (*graph_)[given];
  const bool is_variable = node.kind == Quantity::Kind::stored;
  if (result_ < 0) {
    throw unsuitable(is_variable ? variables_[0].second.variable->describe()
                                 : fmt::format("its result, with {} levels,", node.levels));
  }
  if (result_ != given) misfit_ += 2;
  for (const auto& [quantity, variable] : variables_) {
    if (!Restaggering{shape_of(variable.placement), shape_}.is_possible())
      throw unsuitable(variable.variable->describe());
  }

  // A sum has the units of its terms.
  const bool is_sum = node.kind == Quantity::Kind::formula &&
                      node.formula.find_first_not_of("_0123456789 +") == std::string::npos &&
                      node.operands.size() == variables_.size() && !variables_.empty();
  if (is_variable || is_sum) labels = labels_of(*variables_[0].second.variable);
  if (const VerticalLabels stated = derived_labels(formula, settings); !stated.units.empty())
    labels = stated;
}

HeightFormula HeightFormula::best_of(const std::vector<std::string>& formulas,
                                     const std::string& origin, const FieldPlan& plan,
                                     const MemberFiles& members, const Settings& settings) {
  std::optional<HeightFormula> best;
  std::string complaint = origin + " is empty";
  for (const std::string& formula : formulas) {
    try {
      HeightFormula candidate(formula, origin, plan, members, settings);
      if (!best || candidate.misfit_ < best->misfit_) best = std::move(candidate);
    } catch (const UnsuitableFormula& error) {
      if (&formula == formulas.data()) complaint = error.what();
    }
  }
  if (!best) throw UnsuitableFormula(complaint);
  return *best;
}

Index HeightFormula::add_variable(const FileVariable& variable) {
  for (const auto& [quantity, known] : variables_) {
    if (known.variable == variable.variable) return quantity;
  }
  const HorizontalShape shape = shape_of(variable.placement);
  for (std::size_t axis = 0; axis < 3; ++axis) {
    if (shape_[axis] == 1) shape_[axis] = shape[axis];
  }
  misfit_ = std::max(misfit_, variable.misfit);
  const Index quantity = graph_->add_stored(
      variable.variable->name, variable.has_columns() ? 0 : -1, variable.levels(), nullptr);
  variables_.emplace_back(quantity, variable);
  return quantity;
}

bool HeightFormula::reads(const Variable& variable) const {
  return std::ranges::any_of(variables_,
                             [&](const auto& own) { return own.second.variable == &variable; });
}

// Members on different axes are refused elsewhere, so a file for each is not opened for those.
bool HeightFormula::differs_by_member(const FileVariable& variable) const {
  return variable.member_dimension >= 0 ||
         (variable.has_columns() && variable.may_differ_by_member(*members_));
}

std::vector<std::vector<double>> HeightFormula::read(Range sources, Index member,
                                                     bool only_varying) const {
  const auto file = members_->open(members_->is_one_per_member() ? member : 0);
  std::vector<std::vector<double>> inputs(variables_.size());
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const FileVariable& variable = variables_[i].second;
    if (!only_varying || differs_by_member(variable))
      inputs[i] = variable.read(shape_, sources, *members_, member, *file);
  }
  return inputs;
}

void HeightFormula::for_each_member(
    Range columns,
    const std::function<void(const std::vector<std::vector<double>>&, Index)>& visit) const {
  const Range sources = Restaggering{shape_, target_}.sources_of(columns);
  std::vector<std::vector<double>> inputs = read(sources, 0, false);
  visit(inputs, 0);
  if (std::ranges::none_of(variables_,
                           [&](const auto& own) { return differs_by_member(own.second); }))
    return;
  for (Index member = 1; member < member_count_; ++member) {
    std::vector<std::vector<double>> own = read(sources, member, true);
    for (std::size_t i = 0; i < own.size(); ++i) {
      if (!own[i].empty()) inputs[i] = std::move(own[i]);
    }
    visit(inputs, member);
  }
}

std::vector<double> HeightFormula::evaluate(const std::vector<std::vector<double>>& inputs,
                                            Range columns) const {
  const Restaggering restaggering{shape_, target_};
  const Quantity& result = (*graph_)[result_];
  const Index count = varies_by_column() ? restaggering.sources_of(columns).size() : 1;
  std::vector<double> heights;
  if (result.kind == Quantity::Kind::stored) {
    heights = inputs[0];
  } else {
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      Matrix values(std::ssize(inputs[i]), 1);
      std::ranges::copy(inputs[i], values.data());
      (*graph_)[variables_[i].first].stored->assign(std::move(values));
    }
    const Layout layout = bare_layout(count);
    Evaluator evaluator(layout, *graph_);
    heights.resize(count * result.levels);
    for (Index column = 0; column < count; ++column) {
      for (Index level = 0; level < result.levels; ++level) {
        heights[column + count * level] = evaluator.is_missing(result_, column, level)
                                              ? absent
                                              : evaluator.value(result_, column, level);
      }
    }
    for (const auto& [quantity, variable] : variables_) *(*graph_)[quantity].stored = {};
  }
  return varies_by_column() ? restaggering.apply(std::move(heights), columns) : heights;
}

std::vector<double> HeightFormula::mean(Range columns) const {
  // A running mean, which is exact where the members agree.
  const auto add = [](std::vector<double>& mean, const std::vector<double>& values, Index member) {
    if (member == 0) mean = values;
    for (std::size_t i = 0; member > 0 && i < mean.size(); ++i)
      mean[i] += (values[i] - mean[i]) / double(member + 1);
  };
  std::vector<std::vector<double>> mean_inputs(variables_.size());
  std::vector<double> heights;
  for_each_member(columns, [&](const std::vector<std::vector<double>>& inputs, Index member) {
    if (!is_linear) return add(heights, evaluate(inputs, columns), member);
    for (std::size_t i = 0; i < inputs.size(); ++i) add(mean_inputs[i], inputs[i], member);
  });
  return is_linear ? evaluate(mean_inputs, columns) : heights;
}

Matrix HeightFormula::of_members(Range columns) const {
  const Range sources = Restaggering{shape_, target_}.sources_of(columns);
  return by_member(member_count_,
                   [&](Index member) { return evaluate(read(sources, member, false), columns); });
}

}  // namespace kalmia::model_files
