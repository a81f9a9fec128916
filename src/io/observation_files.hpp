#pragma once

#include <array>
#include <filesystem>
#include <functional>
#include <map>

#include "config/settings.hpp"
#include "core/log.hpp"
#include "grid/geometry.hpp"
#include "obs/observation_set.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia {

inline constexpr Index observations_format_version = 1;

/// The names that a model's files give to its x, y and z. Observation files may use them too.
using AxisNames = std::array<std::vector<std::string>, 3>;

/// What the readers are told of the model. Without a layout, they convert nothing.
struct ObservedModel {
  AxisNames axis_names = {};
  std::array<std::string, 2> axis_units = {};  ///< of x and y on a plane
  const Layout* layout = nullptr;
  const std::map<std::string, Index>* operator_grids =
      nullptr;  ///< by type, of the user's operators
};

/// Reads every [[observations]] entry, each rank a part, numbering the records from 0 in input
/// order, in the units of the fields that they observe. A record that the file itself rules out
/// comes with that status. Collective.
ObservationSet read_observations(const Communicator& comm, const Settings& settings,
                                 const ObservedModel& model, Log& log);

/// One file as it is read, even if it lacks what an analysis needs.
struct FileContents {
  std::string format;
  Index rows = 0;     ///< its own records, on all ranks: rows, locations or measured levels
  Index members = 0;  ///< for which it holds predicted values
  bool has_dates = false;
  bool has_errors = false;
  bool has_positions = false;
  VerticalKind z_kind = VerticalKind::unknown;  ///< unless each record has its own
  std::string z_units;
  std::vector<std::string> undecided;  ///< a sentence for each thing that its entry must supply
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
