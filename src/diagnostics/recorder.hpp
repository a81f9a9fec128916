#pragma once

#include "coupling/run.hpp"
#include "diagnostics/diagnostics.hpp"

namespace kalmia {

/// Measures each cycle, shows progress, and writes the summary. All calls are collective.
class Recorder {
 public:
  explicit Recorder(Run& run);

  void before_analysis();
  void after_analysis();
  void add_analysis_seconds(double seconds) { analysis_seconds_ += seconds; }
  /// Adds to a count in the summary.
  void count(const std::vector<std::string>& path, Index more);
  /// The run's last act: notes the unused settings, and writes diagnostics.nc and summary.json.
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
