#pragma once

#include <optional>

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"

namespace kalmia {

/// update.recentre: moves the analysed members so that their mean is a control analysis. All calls
/// are collective.
class Recentring {
 public:
  /// Reads the control of an analysis of files at once, so that a bad one stops the run early.
  Recentring(const Context& context, CycleState& cycle);

  void apply();

 private:
  Ensemble read_control() const;

  const Context& context_;
  CycleState& cycle_;
  std::string pattern_;  // empty if there is nothing to do
  std::optional<Ensemble> control_;
};

}  // namespace kalmia
