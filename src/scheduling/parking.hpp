#pragma once

#include <filesystem>
#include <optional>
#include <set>

#include "core/log.hpp"
#include "core/numbers.hpp"

namespace kalmia {

struct ParkingRequest {
  Index task;
  bool is_parked;
};

/// Which tasks take members. At least one always does.
class Parking {
 public:
  /// `control_file` lists the tasks to park; give it to one rank alone.
  Parking(Index tasks, std::optional<std::filesystem::path> control_file, Log& log);

  Index tasks() const { return std::ssize(is_parked); }
  bool is_active(Index task) const { return is_parked[task] == 0; }
  Index active_tasks() const { return std::ranges::count(is_parked, 0); }
  void apply(const std::vector<ParkingRequest>& requests);
  /// What has changed in the control file. It is read a few times a second at most.
  std::vector<ParkingRequest> poll();

  std::vector<char> is_parked;

 private:
  std::set<Index> read_control_file() const;

  std::optional<std::filesystem::path> control_file_;
  Log& log_;
  std::set<Index> listed_;
  double read_at_ = -infinity;
};

}  // namespace kalmia
