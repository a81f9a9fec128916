#pragma once

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"

namespace kalmia {

/// Tells the user how an iterative solver fared: in the summary, and on the screen.
class SolverReport {
 public:
  SolverReport(const Context& context, CycleState& cycle, double usual_tolerance);

  double tolerance() const { return tolerance_; }

  void begin();
  /// Each outer loop, counted from 1, notes its starting point and then every iteration.
  void note(Index outer_loop, double cost, double gradient_norm);
  /// `residual` is the final gradient's norm over the first's. Above the tolerance, this warns or
  /// fails, and names the `limits` to raise.
  void finish(double residual, const char* limits);

 private:
  const Context& context_;
  CycleState& cycle_;
  double tolerance_;
  bool must_converge_;
  bool traces_;
  bool has_warned_ = false;
  Index iterations_ = 0;
  std::vector<double> outer_loops_, costs_, gradient_norms_;
};

}  // namespace kalmia
