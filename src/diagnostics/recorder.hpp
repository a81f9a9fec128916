#pragma once

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "diagnostics/diagnostics.hpp"

namespace kalmia {

/// Measures each cycle, shows progress, and writes the summary. All calls are collective.
class Recorder final : public Restartable {
 public:
  explicit Recorder(const Context& context, CycleState& cycle);

  void before_analysis();
  void after_analysis();
  void save(RestartState& restart) override { diagnostics_.save(restart); }
  void add_analysis_seconds(double seconds) { analysis_seconds_ += seconds; }
  /// Adds to a count in the summary.
  void count(const std::vector<std::string>& path, Index more);
  /// The run's last act: notes the unused settings, and writes diagnostics.nc and summary.json.
  void finish();

 private:
  void measure(const std::string& stage);
  void summarize_resources();

  const Context& context_;
  CycleState& cycle_;
  Index burn_in_;
  Diagnostics diagnostics_{context_, cycle_, burn_in_};
  Index cycles_run_ = 0;
  double analysis_seconds_ = 0;
  double started_ = wall_seconds();
  std::string progress_;
};

}  // namespace kalmia
