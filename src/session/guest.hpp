#pragma once
// The border between the host and Kalmia, crossed in both directions.

#include <functional>

#include "core/floating_point.hpp"
#include "parallel/block_matrix.hpp"

namespace kalmia {

/// Lives through each call that the host makes.
class GuestScope {
 public:
  GuestScope() = default;
  GuestScope(const GuestScope&) = delete;
  GuestScope& operator=(const GuestScope&) = delete;
  ~GuestScope() { ProcessGrid::close_all(); }

 private:
  OwnFloatingPoint own_;
};

/// A callback that runs as the host's own code does. An empty one stays empty.
template <class... Arguments>
std::function<void(Arguments...)> hosted(std::function<void(Arguments...)> callback) {
  if (!callback) return {};
  return [callback = std::move(callback)](Arguments... arguments) {
    ProcessGrid::close_all();
    const HostFloatingPoint host;
    callback(arguments...);
  };
}

}  // namespace kalmia
