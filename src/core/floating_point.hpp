#pragma once
// Kalmia computes with NaN and infinity on purpose, and must round alike in any host. So it works
// in the default floating-point environment, and the host's code runs in the host's.

#include <cfenv>

namespace kalmia {

/// While one lives, this thread has no traps, rounds to nearest and keeps subnormal numbers. Then
/// the host gets its environment back, flags included. Nested ones do nothing.
class OwnFloatingPoint {
 public:
  OwnFloatingPoint();
  OwnFloatingPoint(const OwnFloatingPoint&) = delete;
  OwnFloatingPoint& operator=(const OwnFloatingPoint&) = delete;
  ~OwnFloatingPoint();

 private:
  std::fenv_t host_{};
  bool is_outermost_;
};

/// The reverse, inside an OwnFloatingPoint. What the host changes meanwhile stays the host's.
class HostFloatingPoint {
 public:
  HostFloatingPoint();
  HostFloatingPoint(const HostFloatingPoint&) = delete;
  HostFloatingPoint& operator=(const HostFloatingPoint&) = delete;
  ~HostFloatingPoint();

 private:
  std::fenv_t* host_;
};

}  // namespace kalmia
