#include "quantities/quantities.hpp"

#include <cmath>
#include <utility>

namespace kalmia {
namespace {

/// A linked model registers a grid of its own for each number of levels.
bool have_same_columns(const Communicator& comm, const GridShare& a, const GridShare& b) {
  if (!a.mesh || !b.mesh || a.shape() != b.shape()) return false;
  bool differ = a.numbers != b.numbers;
  for (Index column = 0; a.mesh != b.mesh && !differ && column < a.columns(); ++column)
    differ = a.position(column).x != b.position(column).x ||
             a.position(column).y != b.position(column).y;
  return !comm.any(differ);
}

}  // namespace

void StoredValues::load() {
  if (read) assign(std::exchange(read, nullptr)());
}

void StoredValues::assign(Matrix given) {
  values = std::move(given);
  is_missing.assign(values.rows(), 0);
  means.assign(values.columns() > 1 ? values.rows() : 0, 0);
  for (Index member = 0; member < values.columns(); ++member) {
    for (Index row = 0; row < values.rows(); ++row) {
      if (!std::isfinite(values(row, member))) is_missing[row] = 1;
      if (!means.empty()) means[row] += (values(row, member) - means[row]) / double(member + 1);
    }
  }
}

Quantities::Quantities(const Layout& layout) {
  for (const GridShare& grid : layout.grids) {
    Index first = 0;
    while (&layout.grids[first] != &grid &&
           !have_same_columns(layout.comm, layout.grids[first], grid))
      ++first;
    first_alike_.push_back(first);
    grids.emplace_back().coordinates = {{grid.vertical}};
  }
  for (const Field& field : layout.fields) {
    add({.name = field.name,
         .index = size(),
         .grid = field.grid,
         .levels = layout.grid_of(field).levels,
         .reads_state = true});
  }
}

Index Quantities::add(Quantity quantity) {
  for (const Index operand : quantity.operands) quantity.reads_state |= nodes_[operand].reads_state;
  nodes_.push_back(std::move(quantity));
  return size() - 1;
}

Index Quantities::add_stored(std::string name, Index grid, Index levels,
                             std::function<Matrix()> read) {
  const auto stored = std::make_shared<StoredValues>();
  stored->read = std::move(read);
  return add({.kind = Quantity::Kind::stored,
              .name = std::move(name),
              .stored = stored,
              .grid = grid,
              .levels = levels});
}

void Quantities::load(Index quantity) const {
  if (quantity < 0) return;
  if (nodes_[quantity].stored) nodes_[quantity].stored->load();
  for (const Index operand : nodes_[quantity].operands) load(operand);
}

std::vector<Index> Quantities::terms_of(Index quantity) const {
  if (!nodes_[quantity].is_at_observation) return {quantity};
  std::vector<Index> terms;
  for (const Index operand : nodes_[quantity].operands) {
    for (const Index term : terms_of(operand)) {
      if (std::ranges::count(terms, term) == 0) terms.push_back(term);
    }
  }
  return terms;
}

bool Quantities::involves(Index quantity, std::initializer_list<Quantity::Kind> kinds) const {
  return std::ranges::count(kinds, nodes_[quantity].kind) > 0 ||
         std::ranges::any_of(nodes_[quantity].operands,
                             [&](Index operand) { return involves(operand, kinds); });
}

}  // namespace kalmia
