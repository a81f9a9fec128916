#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <utility>

namespace kalmia {

inline double wall_seconds() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

enum class Phase {
  forecast,  ///< in the model
  exchange,  ///< moving members between the model's layout and the filter's
  observe,   ///< locating observations, the operator, quality control
  halo,      ///< bringing observations to the ranks that they reach
  update,    ///< the filter itself
  diagnostics,
  read,
  write,
  checkpoint,
  other,
};
inline constexpr std::array phase_names{"forecast",   "exchange",    "operator", "halo",
                                        "update",     "diagnostics", "read",     "write",
                                        "checkpoint", "other"};

/// Wall time by phase on this rank. Each moment counts for one phase: the innermost.
class Timers {
 public:
  class [[nodiscard]] Scope {
   public:
    Scope(Timers& timers, Phase phase) : timers_(timers), outer_(timers.switch_to(phase)) {}
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope() { timers_.switch_to(outer_); }

   private:
    Timers& timers_;
    Phase outer_;
  };

  Scope measure(Phase phase) { return {*this, phase}; }
  double seconds(Phase phase) const { return seconds_[static_cast<std::size_t>(phase)]; }

  /// Returns the phase that it leaves.
  Phase switch_to(Phase phase) {
    const double now = wall_seconds();
    seconds_[static_cast<std::size_t>(current_)] += now - std::exchange(since_, now);
    return std::exchange(current_, phase);
  }

 private:
  std::array<double, phase_names.size()> seconds_{};
  Phase current_ = Phase::other;
  double since_ = wall_seconds();
};

}  // namespace kalmia
