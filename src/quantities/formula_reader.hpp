#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "config/settings.hpp"
#include "quantities/quantities.hpp"

namespace kalmia {

/// The variables that a formula may use beside the state's fields.
struct OtherVariables {
  /// Adds a variable to the graph, on the columns of `grid` if that fits as well as any other.
  /// −1 if there is no such variable.
  std::function<Index(const std::string& name, Index grid)> add = {};
  /// For suggestions.
  std::function<std::vector<std::string>()> names = {};
};

/// A formula is well written, but does not suit this state: a variable is absent, or the levels of
/// two differ. That is no mistake in a model's description, which serves many files.
struct UnsuitableFormula : Error {
  explicit UnsuitableFormula(const std::string& message) : Error(Kind::bad_input, message) {}
};

/// Turns formulas into nodes of the graph. It rejects a mistake, and names its place.
class FormulaReader {
 public:
  FormulaReader(const Layout& layout, const Settings& settings, OtherVariables others,
                Quantities& quantities);

  /// `origin` names the setting, for messages.
  Index read(const std::string& text, const std::string& origin, Index grid = -1);
  /// The quantity of [derived.NAME].
  Index derived(const std::string& name);
  /// The same heights for `levels` levels: between interfaces, or around layers. −1 if neither.
  Index on_levels(Index quantity, Index levels);

 private:
  /// A stretch of a formula.
  struct Text {
    const std::string& whole;
    const std::string& origin;
    std::size_t begin;
    std::size_t end;

    std::string words() const;
    std::string complaint(std::size_t position, const std::string& what) const;
  };

  Index expression(const Text& text, Index grid);
  Index call(const std::string& function, const Text& arguments, Index grid);
  Index vector_component(const std::string& function, const Text& text, std::vector<Index> parts);
  Index known_name(const std::string& name);
  Index other_name(const std::string& name, Index grid);
  [[noreturn]] void reject_name(const std::string& name, const Text& text, std::size_t position);
  /// Finds the grid and the levels from the operands, and adds the node.
  Index combine(Quantity node, const Text& text);
  Index grid_with_levels(Index grid, Index levels) const;

  const Layout& layout_;
  const Settings& settings_;
  OtherVariables others_;
  Quantities& quantities_;
  std::map<std::string, Index> derived_;
  std::map<std::pair<std::string, Index>, Index> others_by_grid_;
  std::vector<std::string> unfinished_;
};

/// The names under [derived].
std::vector<std::string> derived_names(const Settings& settings);
bool is_derived(const Settings& settings, const std::string& name);

}  // namespace kalmia
