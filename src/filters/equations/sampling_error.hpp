#pragma once
// Sampling error correction (Anderson 2012): a regression from a small ensemble is damped, and the
// more so the weaker its correlation is.

#include <vector>

#include "core/numbers.hpp"

namespace kalmia {

/// For one ensemble size.
class SamplingErrorTable {
 public:
  struct Row {
    double sample_correlation;
    double true_correlation;  ///< its mean, given the sample's
    double alpha;
  };

  /// The sample correlations must rise, within (−1, 1).
  explicit SamplingErrorTable(std::vector<Row> rows);

  /// The factor on a regression coefficient, in [0, 1].
  double factor(double sample_correlation) const;

 private:
  std::vector<Row> rows_;
};

/// The table's rows for true correlations that are uniform in [−1, 1], at DART's 200 sample
/// correlations. They come from quadrature, so they hold no noise.
std::vector<SamplingErrorTable::Row> sampling_error_rows(Index members);

}  // namespace kalmia
