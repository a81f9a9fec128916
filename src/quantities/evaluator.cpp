#include "quantities/evaluator.hpp"

namespace kalmia {

Evaluator::Evaluator(const Layout& layout, const Quantities& quantities)
    : layout_(layout), quantities_(quantities), workspaces_(quantities.size()) {}

void Evaluator::use(const double* state, Index member) {
  state_ = state;
  member_ = member;
  ++states_used_;
}

void Evaluator::use(ReadRow read_row, Index member) {
  use(static_cast<const double*>(nullptr), member);
  read_row_ = std::move(read_row);
}

Formula& Evaluator::formula_of(Index quantity) {
  std::unique_ptr<Formula>& formula = workspaces_[quantity].formula;
  if (!formula) {
    formula = std::make_unique<Formula>(quantities_[quantity].formula,
                                        std::ssize(quantities_[quantity].operands));
  }
  return *formula;
}

Index Evaluator::stored_row(const Quantity& quantity, Index column, Index level) const {
  return quantity.grid < 0 ? level : column + layout_.grids[quantity.grid].columns() * level;
}

double Evaluator::height(Index grid, Index column, Index level) const {
  const Index own = quantities_.grids[grid].own_heights;
  if (own < 0) return layout_.grids[grid].height(column, level);
  return quantities_[own].stored->values(stored_row(quantities_[own], column, level), 0);
}

// Missing levels, as below the sea floor, add nothing.
const std::vector<double>& Evaluator::partial_sums(Index quantity, Index column) {
  Workspace& kept = workspaces_[quantity];
  if (kept.column == column && kept.state == states_used_) return kept.sums;
  const Index summand = quantities_[quantity].operands[0];
  const Index levels = quantities_[summand].levels;
  const bool goes_back = quantities_[quantity].kind == Quantity::Kind::cumsum_back;
  kept.sums.resize(levels);
  double sum = 0;
  for (Index step = 0; step < levels; ++step) {
    const Index level = goes_back ? levels - 1 - step : step;
    if (!is_missing(summand, column, level)) sum += operand(summand, column, level);
    kept.sums[level] = sum;
  }
  kept.column = column;
  kept.state = states_used_;
  return kept.sums;
}

// Most operands are fields, which need no call.
inline double Evaluator::operand(Index quantity, Index column, Index level) {
  const Quantity& node = quantities_[quantity];
  if (node.kind != Quantity::Kind::field || state_ == nullptr)
    return value(quantity, column, level);
  return state_[layout_.row(layout_.fields[quantity], column, node.levels == 1 ? 0 : level)];
}

double Evaluator::value(Index quantity, Index column, Index level) {
  using Kind = Quantity::Kind;
  const Quantity& node = quantities_[quantity];
  if (node.levels == 1) level = 0;
  const auto at = [&](Index k) { return operand(node.operands[0], column, k); };
  switch (node.kind) {
    case Kind::field: {
      const Index row = layout_.row(layout_.fields[quantity], column, level);
      return state_ != nullptr ? state_[row] : read_row_(row);
    }
    case Kind::stored: {
      const StoredValues& held = *node.stored;
      const Index row = stored_row(node, column, level);
      return held.means.empty()                                ? held.values(row, 0)
             : member_ < 0 || member_ >= held.values.columns() ? held.means[row]
                                                               : held.values(row, member_);
    }
    case Kind::heights:
      return height(node.grid, column, level);
    case Kind::formula: {
      Formula& compiled = formula_of(quantity);
      for (Index i = 0; i < std::ssize(node.operands); ++i)
        compiled.argument(i) = operand(node.operands[i], column, level);
      return compiled.evaluate();
    }
    case Kind::sum:
      return partial_sums(quantity, column).back();
    case Kind::cumsum:
    case Kind::cumsum_back:
      return partial_sums(quantity, column)[level];
    case Kind::mid:
      return (at(level) + at(level + 1)) / 2;
    case Kind::interfaces:
      if (level == 0) return 1.5 * at(0) - 0.5 * at(1);
      if (level == node.levels - 1) return 1.5 * at(level - 1) - 0.5 * at(level - 2);
      return (at(level - 1) + at(level)) / 2;
    case Kind::diff:
      return at(level + 1) - at(level);
    case Kind::level:
      return at(node.index);
    default:
      return absent;  // a vector is turned at the observation
  }
}

bool Evaluator::is_missing(Index quantity, Index column, Index level) const {
  using Kind = Quantity::Kind;
  const Quantity& node = quantities_[quantity];
  if (node.levels == 1) level = 0;
  const auto at = [&](Index k) { return is_missing(node.operands[0], column, k); };
  switch (node.kind) {
    case Kind::field:
      return layout_.is_missing[layout_.row(layout_.fields[quantity], column, level)] != 0;
    case Kind::stored:
      return node.stored->is_missing[stored_row(node, column, level)] != 0;
    case Kind::heights:
      return std::isnan(height(node.grid, column, level));
    case Kind::sum:
      for (Index k = 0; k < quantities_[node.operands[0]].levels; ++k) {
        if (!at(k)) return false;
      }
      return true;
    case Kind::mid:
    case Kind::diff:
      return at(level) || at(level + 1);
    case Kind::interfaces: {
      const Index upper = std::clamp<Index>(level, 1, node.levels - 2);
      return at(upper - 1) || at(upper);
    }
    case Kind::level:
      return at(node.index);
    default:
      return std::ranges::any_of(node.operands,
                                 [&](Index other) { return is_missing(other, column, level); });
  }
}

double Evaluator::at_observation(Index quantity, std::span<const Index> terms, const double* values,
                                 Direction x_axis) {
  const Quantity& node = quantities_[quantity];
  if (!node.is_at_observation) return values[std::ranges::find(terms, quantity) - terms.begin()];
  const auto of = [&](Index i) { return at_observation(node.operands[i], terms, values, x_axis); };
  if (node.kind == Quantity::Kind::eastward) return x_axis.east * of(0) - x_axis.north * of(1);
  if (node.kind == Quantity::Kind::northward) return x_axis.north * of(0) + x_axis.east * of(1);
  Formula& compiled = formula_of(quantity);
  for (Index i = 0; i < std::ssize(node.operands); ++i) compiled.argument(i) = of(i);
  return compiled.evaluate();
}

}  // namespace kalmia
