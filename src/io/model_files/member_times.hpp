#pragma once
// When the members are valid, where their files say so.

#include <optional>

#include "io/model_files/grid_detector.hpp"
#include "obs/observation_set.hpp"

namespace kalmia::model_files {

struct ValidTime {
  /// Since 1970. In a calendar that is not the real one, they only serve to compare members.
  double seconds = 0;
  bool is_real = false;
  std::string shown;  ///< for messages
};

/// Of the record that is analysed in one member's file.
std::optional<ValidTime> valid_time(const ModelFile& file, const FieldPlan& plan);

/// The time that most members have. Warns of the others, and names them. `times` is by file.
std::optional<ValidTime> common_time(const std::vector<std::optional<ValidTime>>& times,
                                     const Paths& paths, Log& log);

/// Warns of dated observations that lie far from the members' time. Collective.
void warn_of_far_observations(const Communicator& comm, const ValidTime& members,
                              const ObservationSet& observations, const Settings& settings,
                              Log& log);

}  // namespace kalmia::model_files
