#pragma once

#include "methods/variational/covariance_method.hpp"
#include "methods/variational/solver_report.hpp"
#include "variational/lanczos.hpp"

namespace kalmia {

/// The outer loop of 3dvar and 4dvar. It minimises J = ½ δxᵀB⁻¹δx + ½ |misfit(δx)|².
class GaussNewton : public CovarianceMethod {
 protected:
  GaussNewton(const MethodSetup& setup, bool is_linear);

  /// Ends with the problem linearised about the increment that it returns.
  Coroutine minimise(Vector& increment);

  /// Sets the scaled misfit of the observations to the background plus an increment, and
  /// linearises there. The first call of an analysis has a zero increment.
  virtual Coroutine linearise(const Vector& increment, Vector& misfit) = 0;
  /// G, by which the misfit falls as the increment grows; Gᵀ; and GᵀG.
  virtual Vector tangent(const Vector& dx) = 0;
  virtual Vector adjoint(const Vector& y) = 0;
  virtual Vector curvature(const Vector& dx) { return adjoint(tangent(dx)); }

 private:
  struct Iterate {
    Control control;
    Vector misfit;
    double cost = 0;
  };
  Coroutine evaluate(Iterate& iterate);
  Coroutine take_step(const Control& step, Iterate& iterate, bool& has_moved);
  void report_error(const RitzPairs& ritz);

  double cost_noise_;  // relative to J; infinite for a quadratic J, which cannot rise
  SolverReport report_;
  Index outer_loops_;
  double inner_tolerance_;
  InnerLoop inner_;
};

}  // namespace kalmia
