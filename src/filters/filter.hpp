#pragma once
// Notation throughout this folder. N members; X holds the state's anomalies, one row for each
// value; Y the predictions' anomalies. S = R^(−1/2) Y / √(N−1) and d = R^(−1/2) (y − ȳ) / √(N−1),
// with R⁻¹ tapered in a local analysis; A = I + SᵀS.

#include <span>

#include "core/random.hpp"
#include "core/timers.hpp"
#include "obs/observation_set.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia {

/// The filters that have tuned code; filters/equations states each one plainly. Every scheme moves
/// the mean by X A⁻¹ Sᵀ d. They differ in the new anomalies.
enum class Scheme {
  etkf,   ///< X A^(−1/2): the ETKF, and the ESTKF, whose transform is the same matrix
  denkf,  ///< X (I + A⁻¹) / 2: the DEnKF
  enkf,   ///< X A⁻¹ (I + SᵀE), with observation noise E scaled like S: the EnKF
};

/// Beyond this trace of SᵀS, forming that product would lose too many digits.
inline constexpr double largest_safe_trace = 1e6;

/// The factor on an anomaly along an eigenvector of SᵀS, less one, over the eigenvalue. Written so
/// that it is accurate as the eigenvalue vanishes.
double shrinkage_slope(Scheme scheme, double eigenvalue);

/// Sets to zero the singular values of S, descending, that are rounding errors. The anomalies' zero
/// sum always leaves one, along which observations that disagree would pull the state.
void drop_rounding_noise(std::span<double> singular_values, Index members);

/// How many observations each of some rows used.
struct LocalCounts {
  explicit LocalCounts(Range counted) : rows(counted), counts(counted.size(), float(absent)) {}

  Range rows;
  std::vector<float> counts;
};

/// The count of a row, followed by those of the next rows; null if it is not wanted.
float* find_count(std::span<LocalCounts> wanted, Index row);

/// What one analysis has besides its arrays.
struct AnalysisStep {
  RandomStream random;  ///< for the observations' noise
  double time = 0;
  int threads = 1;
  Timers* timers = nullptr;
  /// Of whole levels of the first target. Only a local filter sets them.
  std::span<LocalCounts> local_counts;
  Index observations_at_once = usual_part;  ///< see parts_for()
};

class Filter {
 public:
  virtual ~Filter() = default;

  /// Updates the targets in place with the records whose status is `used`, from their values,
  /// errors and the first N rows of their predictions. The first target is the state: a record that
  /// reaches none of it becomes `out_of_reach`. Collective.
  virtual void analyse(std::span<Ensemble* const> targets, ObservationSet& observations,
                       const AnalysisStep& step) = 0;
};

}  // namespace kalmia
