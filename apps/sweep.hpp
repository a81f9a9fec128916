#pragma once
// The results of kalmia twin --sweep, and the three ways in which they are shown.

#include <string>
#include <vector>

#include "kalmia/types.hpp"

namespace kalmia {

struct SweepAxis {
  std::string key;
  std::vector<std::string> values;  ///< as in --set
};

struct SweepRun {
  enum class Status { ok, diverged, failed };

  Status status = Status::failed;
  Index seed = 0;
  double analysis_rmse = absent;
  double forecast_rmse = absent;
  double spread = absent;
};

struct SweepCell {
  double median;  ///< of the analysis RMSE, which is infinite for a run that failed
  Index lost;     ///< runs that diverged or failed
};

/// Runs count by seed, then along the last axis, and so on. The last axis gives the table's
/// columns, and the combinations of the others its rows.
struct Sweep {
  std::string model;
  std::vector<SweepAxis> axes;
  Index seeds = 1;
  std::vector<SweepRun> runs;

  Index cells() const;
  Index columns() const { return std::ssize(axes.back().values); }
  Index rows() const { return cells() / columns(); }
  /// One for each axis.
  std::vector<std::string> values_of(Index cell) const;
  SweepCell cell(Index cell) const;
  /// The lowest median of the cells that lost no run; −1 if there are none.
  Index best_cell() const;
  /// Within the output directory.
  static std::string directory_of(Index run) { return "runs/" + std::to_string(run); }

  std::string title() const;
  std::string row_keys() const;
  std::string row_label(Index row) const;
  /// Such as "0.215", or "0.261 (1 lost)".
  std::string cell_label(Index cell) const;
  std::string settings_label(Index cell) const;
  static constexpr const char* legend = "lost: runs that diverged or failed";
};

std::string sweep_table(const Sweep& sweep);
std::string sweep_csv(const Sweep& sweep);
std::string sweep_heat_map(const Sweep& sweep);

}  // namespace kalmia
