#pragma once

#include <optional>
#include <string>
#include <vector>

namespace kalmia {

struct LaunchArguments {
  std::vector<std::string> command;
  int tries = 10;
  /// Seconds without a heartbeat that make a hang. By default it follows the length of a cycle.
  std::optional<double> timeout;
};

/// Runs a job until it succeeds, and throws the cause if it gives up. It does not start MPI.
void launch_command(const LaunchArguments& arguments);

}  // namespace kalmia
