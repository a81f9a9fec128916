#pragma once

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "diagnostics/diagnostics.hpp"
#include "diagnostics/field_errors.hpp"

namespace kalmia {

/// Measures each cycle, shows progress, and writes the summary. All calls are collective.
class Recorder final : public Restartable {
 public:
  explicit Recorder(const Context& context, CycleState& cycle);

  /// Once a linked model has its first ensemble, from a checkpoint or not.
  void start(bool is_resumed);
  /// Before anything else sees the window's observations.
  void open(const ObservationSet& arrived);
  void before_analysis();
  void after_analysis();
  void save(RestartState& restart) override;
  void add_analysis_seconds(double seconds) { analysis_seconds_ += seconds; }
  /// Adds to a count in the summary.
  void count(const std::vector<std::string>& path, Index more);
  /// The run's last act: notes the unused settings, and writes diagnostics.nc and summary.json.
  void finish();

 private:
  void measure(const std::string& stage);
  void summarize_resources();
  void keep_read_keys(RestartState& restart, bool takes_all = false) const;

  const Context& context_;
  CycleState& cycle_;
  Index burn_in_;
  Diagnostics diagnostics_{context_, cycle_, burn_in_};
  std::optional<FieldErrors> errors_;  // of a twin
  Index cycles_run_ = 0;
  double analysis_seconds_ = 0;
  double started_ = wall_seconds();
  std::string progress_;
};

}  // namespace kalmia
