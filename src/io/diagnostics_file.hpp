#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "io/run_outputs.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

inline constexpr Index diagnostics_format_version = 1;

/// One variable of diagnostics.nc. NaN marks a missing value.
struct Diagnostic {
  struct Axis {
    std::string name;
    Index length;
  };

  std::string name;
  std::vector<Axis> axes;
  std::map<std::string, std::string> attributes;
  std::vector<double> values;
  /// The slab that this rank's values fill. If not given, every rank has the whole.
  std::vector<Range> slab;
  /// In place of values: a text for each place of the only axis, alike on every rank.
  std::vector<std::string> texts;
};

/// Leaves out the variables that have no place, which NetCDF cannot hold. Collective.
void write_diagnostics(const Communicator& comm, const std::vector<Diagnostic>& diagnostics,
                       const std::filesystem::path& directory);

}  // namespace kalmia
