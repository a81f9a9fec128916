#pragma once

#include <array>
#include <vector>

#include "obs/stencil_plan.hpp"

namespace kalmia {

/// The stencil points that are more than two values of a field: those of a formula, and those in
/// each member's own heights. A formula is evaluated once at each grid point that they share.
class ComputedPoints {
 public:
  /// One thread's means to compute single points.
  struct Calculator {
    Evaluator evaluator;
    Profile profile = {};
  };

  ComputedPoints(const OperatorSetup& setup, const StencilPlan& plan);

  bool is_empty() const { return slots_.empty(); }
  bool holds(Index point) const { return !slots_.empty() && slots_[point][0] >= 0; }

  /// Fills a row of `values` for each of `count` members. Stored values are those of the same
  /// members if `are_prior`, and else their mean.
  void evaluate(MemberView states, Range members, bool are_prior, int threads,
                Matrix& values) const;
  /// The two columns of those values that the point blends.
  const std::array<Index, 2>& slots(Index point) const { return slots_[point]; }

  Calculator calculator() const { return {{*setup_.layout, *setup_.quantities}}; }
  /// From the state that the calculator's evaluator uses.
  double value(Calculator& calculator, Index point) const;
  /// Every row of the state that value() may read, in ascending order.
  std::vector<Index> rows_read(Calculator& calculator, Index point) const;

 private:
  struct GridPoint {
    std::int32_t column;
    std::int32_t level;
  };
  /// Some grid points of one quantity, with consecutive slots.
  struct Batch {
    Index quantity;
    Range slots;
  };

  const OwnHeight* own_height(Index point) const;
  void add_quantity(Index quantity);
  void take_profile(Calculator& calculator, Index point) const;
  double value_in_profile(Calculator& calculator, Index point) const;

  const OperatorSetup& setup_;
  const StencilPlan& plan_;
  std::vector<std::array<Index, 2>> slots_;
  std::vector<GridPoint> grid_points_;  // of the first slots
  std::vector<Batch> batches_;
  std::vector<Index> own_points_;  // of the other slots
};

}  // namespace kalmia
