#pragma once

#include <map>
#include <string>
#include <vector>

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "io/diagnostics_file.hpp"

namespace kalmia {

/// The innovations of each observation type against z, after the burn-in. An observation goes into
/// the bin of the nearest level: of its own field, or else of the field that has most.
class InnovationProfiles {
 public:
  InnovationProfiles(const Context& context, CycleState& cycle, Index burn_in)
      : context_(context), cycle_(cycle), burn_in_(burn_in) {}

  /// After an analysis. Collective.
  void record();
  void add_to(std::vector<Diagnostic>& diagnostics) const;

 private:
  /// The z between the bins, ascending. Empty if the type gets no profile.
  const std::vector<double>& edges_of(const std::string& type);

  const Context& context_;
  CycleState& cycle_;
  Index burn_in_;
  std::map<std::string, std::vector<double>> edges_;
};

}  // namespace kalmia
