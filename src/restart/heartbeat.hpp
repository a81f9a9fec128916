#pragma once
// What a job and `kalmia launch` tell each other: through the environment, and through small
// files in a directory that the launcher makes. Without a launcher, none of this does anything.

#include <filesystem>
#include <optional>

#include "core/timers.hpp"
#include "kalmia/error.hpp"
#include "kalmia/types.hpp"

namespace kalmia {

inline constexpr const char* launch_directory_variable = "KALMIA_LAUNCH_DIRECTORY";
/// Set on each try but the first; it stands for checkpoint.resume.
inline constexpr const char* restart_variable = "KALMIA_RESTART";

struct Beat {
  Index cycle = 0;
  /// The most that a cycle has taken or may be expected to; zero until the first has ended.
  double cycle_seconds = 0;
  bool has_ended = false;

  bool operator==(const Beat&) const = default;
};

/// Beats after each cycle, and says when the run has ended.
class Heartbeat {
 public:
  /// `checkpoint_bytes` allows for a first checkpoint, which no cycle before it has shown.
  Heartbeat(bool is_root, double checkpoint_bytes);
  Heartbeat(const Heartbeat&) = delete;
  Heartbeat& operator=(const Heartbeat&) = delete;
  ~Heartbeat();

  void after_cycle(Index cycle);
  /// Writing the results may take far longer than a cycle.
  void before_output();

 private:
  std::optional<std::filesystem::path> directory_;
  Beat beat_;
  double checkpoint_seconds_;
  double cycle_began_ = wall_seconds();
  double sent_at_ = 0;
};

/// A host program's exit status need not say what kind of error ended it. Any rank may call this.
void tell_launcher(const Error& error) noexcept;

template <class Work>
auto telling_launcher(const Work& work) {
  try {
    return work();
  } catch (const Error& error) {
    tell_launcher(error);
    throw;
  }
}

/// srun kills its tasks when it gets SIGTERM, so the launcher asks through a file instead. A run
/// calls the first if it would stop with a checkpoint, and the second after each cycle.
void offer_to_stop();
bool is_asked_to_stop();

// The launcher's side.
/// False if the run has not offered to stop, or has been asked already.
bool ask_to_stop(const std::filesystem::path& directory);
std::optional<Beat> read_beat(const std::filesystem::path& directory);
std::optional<Error> read_last_error(const std::filesystem::path& directory);

}  // namespace kalmia
