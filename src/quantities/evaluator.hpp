#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "quantities/formula.hpp"
#include "quantities/quantities.hpp"

namespace kalmia {

/// The direction of a grid's x axis, as a unit vector.
struct Direction {
  double east = 1;
  double north = 0;
};

/// Computes quantities from one state at a time. It serves one thread.
class Evaluator {
 public:
  using ReadRow = std::function<double(Index row)>;

  /// What the quantities need must have been loaded.
  Evaluator(const Layout& layout, const Quantities& quantities);

  /// Stored values are those of `member`, or the mean over the members for −1.
  void use(const double* state, Index member);
  void use(ReadRow read_row, Index member);
  void use(MemberView states, Index column, Index member) {
    states.visit([&]<class Held>(PanelOf<Held> held) {
      if constexpr (std::is_same_v<Held, const double>) {
        use(held[column], member);
      } else {
        use([state = held[column]](Index row) { return double(state[row]); }, member);
      }
    });
  }

  /// A quantity of one level has that value at every level.
  double value(Index quantity, Index column, Index level);
  /// Whether it reads a point that is masked, or missing in some member.
  bool is_missing(Index quantity, Index column, Index level) const;
  /// From the values there of its Quantities::terms_of().
  double at_observation(Index quantity, std::span<const Index> terms, const double* values,
                        Direction x_axis);

 private:
  struct Workspace {
    std::unique_ptr<Formula> formula;
    // The partial sums of the last column
    std::vector<double> sums;
    Index column = -1;
    Index state = -1;
  };

  double operand(Index quantity, Index column, Index level);
  Formula& formula_of(Index quantity);
  double height(Index grid, Index column, Index level) const;
  Index stored_row(const Quantity& quantity, Index column, Index level) const;
  const std::vector<double>& partial_sums(Index quantity, Index column);

  const Layout& layout_;
  const Quantities& quantities_;
  std::vector<Workspace> workspaces_;
  const double* state_ = nullptr;
  ReadRow read_row_;
  Index member_ = -1;
  Index states_used_ = 0;
};

}  // namespace kalmia
