#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

namespace kalmia {

/// A child process, and whatever it starts.
class LaunchedJob {
 public:
  /// Rejects a command that cannot be started.
  explicit LaunchedJob(const std::vector<std::string>& command);

  /// The status as waitpid gives it, once the child has ended.
  std::optional<int> poll();
  void signal(int number) const;
  /// Leaves no descendant alive, so that none writes into the next try's files.
  void end_all();

 private:
  /// Children that a shell left to this process, which are not the job's.
  std::vector<pid_t> others_;
  pid_t process_ = 0;
  std::optional<int> status_;
};

}  // namespace kalmia
