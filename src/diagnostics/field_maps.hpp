#pragma once

#include "diagnostics/field_sample.hpp"

namespace kalmia {

/// What the analysis does to the fields: maps of the last one, and for a model on a line, its
/// course over the last cycles. Other cycles cost nothing. All calls are collective.
class FieldMaps {
 public:
  FieldMaps(Run& run, bool takes_all);

  void before_analysis();
  void after_analysis();
  void add_to(std::vector<Diagnostic>& diagnostics);

 private:
  Index cycles_left() const { return run_.model ? run_.cycles() - run_.window.cycle : 0; }
  void choose_maps();
  void record_track(Index field, const FieldSample& line);
  void add_track(Index field, const std::string& stem, std::vector<Diagnostic>& diagnostics);

  Run& run_;
  bool takes_all_;
  std::map<Index, Range> levels_;  // of each field that is shown
  std::map<Index, FieldSample> maps_;
  std::map<Index, FieldSample> lines_;
};

}  // namespace kalmia
