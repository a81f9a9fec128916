#pragma once

#include "cycle/diagnostics/diagnostics.hpp"
#include "cycle/run.hpp"

namespace kalmia {

/// The root mean squares of the mean's error and of the spread, over the analysed fields of an
/// ensemble that has a truth. Given variances replace the members' own. Collective.
std::array<double, 2> error_and_spread(const Ensemble& ensemble,
                                       const Matrix& given_variances = {});

/// Measures each cycle, shows progress, and writes the summary. All calls are collective.
class Recorder {
 public:
  explicit Recorder(Run& run);

  void before_analysis();
  void after_analysis();
  void add_analysis_seconds(double seconds) { analysis_seconds_ += seconds; }
  /// Adds to a count in the summary.
  void count(const std::vector<std::string>& path, Index more);
  /// Reports the settings that had no effect, and writes diagnostics.nc and summary.json: the run's
  /// last act.
  void finish();

 private:
  void measure(const std::string& stage);
  void summarize_resources();

  Run& run_;
  Index burn_in_;
  Diagnostics diagnostics_{run_, burn_in_};
  Index cycles_run_ = 0;
  double analysis_seconds_ = 0;
  double started_ = wall_seconds();
  std::string progress_;
};

}  // namespace kalmia
