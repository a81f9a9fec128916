#pragma once

#include "diagnostics/field_sample.hpp"

namespace kalmia {

/// What the analysis does to the fields: maps of the last one, and for a model on a line, its
/// course over the last cycles. Other cycles cost nothing. All calls are collective.
class FieldMaps {
 public:
  FieldMaps(const Context& context, CycleState& cycle, bool takes_all);

  void before_analysis();
  void after_analysis();
  /// The maps go into the checkpoint of the last cycle, since the job may die before it writes
  /// them.
  void save(RestartState& restart) const;
  /// Whether a checkpoint is from a release that does so.
  static bool are_saved_in(const RestartState& restart);
  void add_to(std::vector<Diagnostic>& diagnostics);

 private:
  Index cycles_left() const {
    return context_.model ? context_.clock.cycles - cycle_.window.cycle : 0;
  }
  void choose_maps();
  /// Moves a map to the level that changed most, if its field was surveyed.
  void choose_level(Index field, FieldSample& map) const;
  void add_survey(Index field, const std::string& stem, std::vector<Diagnostic>& diagnostics) const;
  void record_track(Index field, const FieldSample& line);
  void add_track(Index field, const std::string& stem, std::vector<Diagnostic>& diagnostics);

  const Context& context_;
  CycleState& cycle_;
  bool takes_all_;
  std::map<Index, Range> levels_;    // of each field that is shown
  std::map<Index, Index> surveyed_;  // those whose every level is measured, and on how many columns
  std::map<Index, FieldSample> maps_;
  std::map<Index, FieldSample> lines_;
};

}  // namespace kalmia
