#pragma once

#include <optional>

#include "filters/equations/domain.hpp"

namespace kalmia {

/// The Gauss-Newton iterations of the iterative ensemble Kalman smoother, IEnKS (Bocquet and Sakov
/// 2014), in its transform form. The members at the window's start are x̄ + X (w 1ᵀ + T).
class IenksIteration {
 public:
  /// With a `confidence`, the prior is that of the finite-size EnKF-N (Bocquet 2011), which needs
  /// no inflation. 1 is the paper's, and a larger one trusts the ensemble more.
  IenksIteration(Index members, std::optional<double> confidence);

  /// Takes the predictions that came from the present members. Returns the length of w's step.
  double step(const Domain& domain);
  /// w 1ᵀ + T
  Matrix transform() const;

 private:
  double prior_precision(const std::vector<double>& lambda) const;

  std::optional<double> confidence_;
  Matrix w_;
  Matrix T_;
  Matrix T_inverse_;
};

}  // namespace kalmia
