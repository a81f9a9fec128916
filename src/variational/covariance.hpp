#pragma once

#include <optional>

#include "obs/localization.hpp"
#include "parallel/ensemble.hpp"
#include "variational/correlation.hpp"
#include "variational/vectors.hpp"

namespace kalmia {

/// Bᵢⱼ = ρ(columnᵢ, columnⱼ) × vertical(nodeᵢ, nodeⱼ) × fᵢ·fⱼ, a product of three positive
/// semi-definite matrices entry by entry, and so one itself. The factors f are standard deviations,
/// or an ensemble's anomalies over √(N−1).
struct CovarianceTerm {
  struct Point {
    Index row;
    Index column;  ///< in `positions`
    Index node;
  };

  Correlation horizontal;
  Index nodes = 1;
  Matrix vertical;  ///< empty for the identity
  std::vector<Position> positions;
  std::vector<Point> points;  ///< this rank's; other rows have no covariance
  Matrix factors;             ///< a column for each point

  double between_nodes(Index a, Index b) const {
    return vertical.size() > 0 ? vertical(a, b) : double(a == b);
  }
};

/// A sum of terms.
using CovarianceTerms = std::vector<CovarianceTerm>;

/// Fields that are not correlated with each other. `deviations` has one for each row. Along a
/// direction whose radius is 0, neither are points. Collective.
CovarianceTerms modelled_covariance(const Layout& layout, const Vector& deviations, Reach reach);

/// `weight` times the samples' covariance, localized where a radius is finite. Parameters have no
/// position, so localization leaves them correlated only with each other. Collective.
CovarianceTerms ensemble_covariance(const Ensemble& samples, double weight, Reach reach);

/// The diagonal.
Vector variances_of(const CovarianceTerms& terms, Index rows);

/// Products with a sum of terms, which must outlive it. Calls are collective.
class CovarianceOperator {
 public:
  /// For each row, whether it matters. Empty for all.
  using Selection = std::vector<std::uint8_t>;

  /// A product reads only the rows in `sources`, and is right only in those of `targets`.
  CovarianceOperator(Communicator comm, const CovarianceTerms& terms, int threads,
                     const Selection& targets = {}, const Selection& sources = {});

  Vector operator()(const Vector& x) const;

 private:
  /// Some of a term's points, with their columns numbered afresh.
  struct Side {
    std::vector<std::pair<Index, Index>> points;  // a point, and its column here
    std::vector<Position> positions;
  };
  struct Plan {
    const CovarianceTerm* term;
    Side targets;
    Side sources;
    std::optional<CorrelationMatrix> horizontal;
  };
  static Side select(const CovarianceTerm& term, const Selection& selection);
  void add_product(const Plan& plan, Range members, const Vector& x, Vector& result) const;

  Communicator comm_;
  int threads_;
  std::vector<Plan> plans_;
};

}  // namespace kalmia
