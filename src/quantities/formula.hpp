#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/numbers.hpp"

namespace mu {
class Parser;
}

namespace kalmia {

/// An arithmetic expression of the arguments _0, _1, …, compiled by muParser. It serves one thread.
class Formula {
 public:
  struct Mistake {
    std::string what;
    Index position;  ///< in the text; −1 if there is no one place
  };

  Formula(const std::string& text, Index arguments);
  ~Formula();

  /// Call this once before the text is trusted.
  std::optional<Mistake> find_mistake();

  double& argument(Index number) { return arguments_[number]; }
  double evaluate();

  static std::vector<std::string> function_names();

 private:
  std::string text_;
  std::vector<double> arguments_;
  std::unique_ptr<mu::Parser> parser_;
};

}  // namespace kalmia
