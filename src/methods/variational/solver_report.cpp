#include "methods/variational/solver_report.hpp"

#include <cmath>

namespace kalmia {

SolverReport::SolverReport(const Context& context, CycleState& cycle, double usual_tolerance)
    : context_(context),
      cycle_(cycle),
      tolerance_(context.settings.number_or("variational.tolerance", usual_tolerance)),
      must_converge_(context.settings.flag("variational.require_convergence")),
      traces_(context.settings.flag("variational.trace")) {}

void SolverReport::begin() {
  iterations_ = 0;
  outer_loops_.clear();
  costs_.clear();
  gradient_norms_.clear();
}

void SolverReport::note(Index outer_loop, double cost, double gradient_norm) {
  if (!outer_loops_.empty() && outer_loops_.back() == double(outer_loop)) ++iterations_;
  outer_loops_.push_back(double(outer_loop));
  costs_.push_back(cost);
  gradient_norms_.push_back(gradient_norm);
  if (!traces_) return;
  context_.log.say(
      fmt::format("cycle {}, outer loop {}, iteration {}: cost {:.10g}, gradient {:.3e}",
                  cycle_.window.cycle, outer_loop, iterations_, cost, gradient_norm));
}

void SolverReport::finish(double residual, const char* limits) {
  const std::string method = context_.settings.text("filter.method");
  if (!std::isfinite(residual)) {
    fail("{} overflowed in cycle {}. Are some observations' errors far too small?", method,
         cycle_.window.cycle);
  }
  const bool has_converged = residual <= tolerance_;
  std::vector<double>& totals = cycle_.restart.numbers["solver:totals"];
  totals.resize(3);
  totals = {totals[0] + double(iterations_), totals[1] + (has_converged ? 0 : 1),
            std::max(totals[2], residual)};
  Summary& summary = cycle_.summary;
  summary[{"solver", "iterations"}] = Index(totals[0]);
  summary[{"solver", "unconverged"}] = Index(totals[1]);
  summary[{"solver", "converged"}] = totals[1] == 0;
  summary[{"solver", "worst_residual"}] = totals[2];
  summary[{"solver", "residual"}] = residual;
  summary[{"solver", "outer_loop"}] = outer_loops_;
  summary[{"solver", "cost"}] = costs_;
  summary[{"solver", "gradient_norm"}] = gradient_norms_;
  if (has_converged) return;
  const std::string message = fmt::format(
      "{} did not converge in cycle {}: after {} iterations the relative residual is {:.3g}, above "
      "the tolerance of {:g}. Raise {}, or variational.tolerance.",
      method, cycle_.window.cycle, iterations_, residual, tolerance_, limits);
  if (must_converge_) fail("{}", message);
  if (!std::exchange(has_warned_, true))
    context_.log.warn(message + " The summary counts all such analyses as solver.unconverged.");
}

}  // namespace kalmia
