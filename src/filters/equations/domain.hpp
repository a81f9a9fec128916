#pragma once
// A filter is a function from one domain to its analysed members. A local filter calls the function
// for each column or level, and a global filter calls it once.
//
// Notation in this folder. There are N members, n values and p observations.
//   x̄, X   the mean (n × 1) and the anomalies (n × N) of the members
//   ȳ, Y   the mean (p × 1) and the anomalies (p × N) of the predictions
//   y      the observed values
//   R⁻¹    diag(weight / error_sd²), so that localization makes a distant error larger
//   S      R^(−1/2) Y / √(N−1)
//   d      R^(−1/2) (y − ȳ) / √(N−1)

#include <functional>
#include <vector>

#include "core/random.hpp"
#include "grid/geometry.hpp"
#include "linalg/matrix.hpp"

namespace kalmia {

/// Some values that share one analysis, and the observations that reach them. No value is missing,
/// and there is at least one row and one observation. Heights are in the coordinate of vertical
/// distances, and NaN where there is none.
struct Domain {
  struct Observation {
    double value;
    double error_sd;
    double weight = 1;  ///< horizontal × vertical × temporal, in (0, 1]
    Index number = 0;   ///< its place in the whole input; the key for its random draws
    Index type = 0;
    double height = absent;
    Position position = {};
  };
  /// The field and the number are −1 for a row that is not part of a state: a prediction, or a row
  /// of the identity matrix, whose analysis is the transform.
  struct Row {
    Index field = -1;
    double height = absent;
    Index number = -1;  ///< as in Layout::global_rows; the key for its random draws
  };

  Matrix members;                         ///< n × N, with their mean
  Matrix predictions;                     ///< p × N, with their mean
  std::vector<Observation> observations;  ///< p, in the order of their numbers
  std::vector<Row> rows;                  ///< n
  RandomStream random;                    ///< the same for every domain of an analysis
  /// For the GETKF, p × NM: the anomalies of the predictions of its modulated members.
  Matrix modulated = {};
};

/// Returns the analysed members, n × N. Several threads call it at once, so it must keep no state.
using Equations = std::function<Matrix(const Domain&)>;

/// Calls the equations, and fails if the result has a wrong shape or a value that is not finite.
Matrix checked_analysis(const Equations& equations, const Domain& domain);

/// x̄ 1ᵀ: each row's mean, in every column.
Matrix repeated_mean(const Matrix& members);
/// The members less their mean.
Matrix anomalies_of(const Matrix& members);

/// R^(−1/2) M / √(N−1), for a matrix M that has a row for each observation.
Matrix scaled_by_errors(const Domain& domain, Matrix matrix);
/// S
Matrix scaled_anomalies(const Domain& domain);
/// d
Matrix scaled_innovations(const Domain& domain);

}  // namespace kalmia
