#pragma once

#include "linalg/cholesky.hpp"
#include "variational/covariance.hpp"
#include "variational/scaled_observations.hpp"

namespace kalmia {

/// The inverses of the diagonal blocks of HBHᵀ + R, for clusters of neighbouring observations. In
/// them B is evaluated at the observations' own places, which is cheap and close to HBHᵀ.
class BlockPreconditioner {
 public:
  /// R is diag(`white`) plus the terms of `errors`, whose rows are records. Collective.
  BlockPreconditioner(const ScaledObservations& observations, const CovarianceTerms& background,
                      const CovarianceTerms& errors, const Vector& white, Index block_size,
                      int threads);

  Vector operator()(const Vector& residual) const;

 private:
  struct Block {
    std::vector<Index> records;
    std::optional<Cholesky> factor;
  };
  std::vector<Block> blocks_;
  int threads_;
};

}  // namespace kalmia
