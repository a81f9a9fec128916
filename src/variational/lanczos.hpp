#pragma once
// The inner loop of incremental 3D-Var and 4D-Var. With δx = B a, it solves (I + GᵀG B) a = r,
// where G is the scaled operator from the state to the observations. That matrix is symmetric in
// the inner product aᵀB b, so Lanczos's method needs neither the inverse nor a square root of B.

#include <vector>

#include "variational/vectors.hpp"

namespace kalmia {

/// A vector a, kept with B a.
struct Control {
  Vector v;
  Vector Bv;

  void add_scaled(double factor, const Control& other);
  /// √(aᵀB a)
  double norm(const Communicator& comm) const;
};

/// Approximate eigenpairs of I + GᵀG B, from the greatest down.
struct RitzPairs {
  std::vector<double> values;
  std::vector<Control> vectors;
  Index accurate = 0;  ///< how many of the first are good enough to precondition with

  /// The diagonal of Σ (1 − 1/θ) (B u)(B u)ᵀ: a lower bound on that of B less the analysis error's.
  Vector variance_reduction(Index rows) const;
};

struct InnerLoop {
  Communicator comm;
  LinearMap covariance;  ///< B
  LinearMap curvature;   ///< GᵀG
  Index iterations;
  Index ritz_vectors;

  /// Minimises from a point with the given cost and negative gradient, until the gradient's norm is
  /// `target` or the iterations are spent, and returns the step. Pairs that `ritz` holds
  /// precondition it; if it holds none, it gets this loop's. Collective.
  Control minimise(double cost, Control descent, double target, RitzPairs& ritz,
                   const IterationReport& progress) const;
};

}  // namespace kalmia
