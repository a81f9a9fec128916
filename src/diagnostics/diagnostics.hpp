#pragma once

#include <memory>
#include <string>
#include <vector>

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"

namespace kalmia {

class FieldErrors;
class FieldMaps;
class InnovationProfiles;
class Scores;
struct Diagnostic;

/// Gathers what tells whether the filter is healthy, warns if it is not, and writes diagnostics.nc.
/// A run without an output directory gathers only what the warnings need. All calls are collective.
class Diagnostics {
 public:
  Diagnostics(const Context& context, CycleState& cycle, Index burn_in);
  Diagnostics(const Diagnostics&) = delete;
  Diagnostics& operator=(const Diagnostics&) = delete;
  ~Diagnostics();

  /// A twin's error and spread in the present cycle, at the stage "forecast" or "analysis".
  void add_error(const std::string& stage, double error, double spread);
  void before_analysis();
  void after_analysis();
  void save(RestartState& restart) const;
  /// Also adds the time means to the summary. `errors` is null unless the run is a twin.
  void finish(const FieldErrors* errors);

 private:
  std::vector<std::string> findings() const;
  void add_axes(std::vector<Diagnostic>& diagnostics) const;
  void add_truth(std::vector<Diagnostic>& diagnostics) const;
  void add_types(std::vector<Diagnostic>& diagnostics) const;

  const Context& context_;
  CycleState& cycle_;
  Index burn_in_;
  bool is_on_;
  bool has_analysed_ = false;
  std::unique_ptr<Scores> scores_;  // these three are null if nothing is to be written
  std::unique_ptr<FieldMaps> maps_;
  std::unique_ptr<InnovationProfiles> profiles_;
};

}  // namespace kalmia
