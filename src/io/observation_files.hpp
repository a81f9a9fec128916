#pragma once

#include <array>
#include <filesystem>
#include <functional>

#include "config/settings.hpp"
#include "core/log.hpp"
#include "grid/geometry.hpp"
#include "obs/observation_set.hpp"

namespace kalmia {

inline constexpr Index observations_format_version = 1;

/// The names that a model's files give to its x, y and z. Observation files may use them too.
using AxisNames = std::array<std::vector<std::string>, 3>;

/// Reads every [[observations]] entry, each rank a part, numbering the records from 0 in input
/// order. A record that the file itself rules out comes with that status. Collective.
ObservationSet read_observations(const Communicator& comm, const Settings& settings,
                                 const AxisNames& axis_names, Log& log);

/// One file as it is read, even if it lacks what an analysis needs.
struct FileContents {
  std::string format;
  Index rows = 0;     ///< its own records, on all ranks: rows, locations or measured levels
  Index members = 0;  ///< for which it holds predicted values
  bool has_dates = false;
  ObservationSet observations;
};
/// `entry` is one of [[observations]]. Times are left as the file has them. Collective.
FileContents inspect_observations(const Communicator& comm, const Settings& entry, Log& log);

/// Writes observations.nc into `directory`, in input order, and any other form that the settings
/// ask for. The records may be spread over the ranks in any way. Collective.
void write_observations(const Communicator& comm, const Settings& settings,
                        const ObservationSet& observations, const Geometry& geometry,
                        const std::filesystem::path& directory);

using RecordSink = std::function<void(const std::vector<Record>&)>;
/// Records that need not be in memory all at once.
struct RecordBatches {
  std::vector<ObservationType> types;
  Index count;  ///< in all batches, on all ranks
  /// Gives the sink this rank's share of each batch. A later batch has higher numbers.
  std::function<void(const RecordSink&)> for_each;
};
void write_observations(const Communicator& comm, const Settings& settings,
                        const RecordBatches& batches, const Geometry& geometry,
                        const std::filesystem::path& directory);

}  // namespace kalmia
