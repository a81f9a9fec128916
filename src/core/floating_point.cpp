#include "core/floating_point.hpp"

#include <utility>

namespace kalmia {
namespace {

/// Where the host's environment is kept; null while it is in force.
thread_local std::fenv_t* host_environment = nullptr;

void set_aside(std::fenv_t* host) {
  std::fegetenv(host);
  std::fesetenv(FE_DFL_ENV);
  host_environment = host;
}

}  // namespace

OwnFloatingPoint::OwnFloatingPoint() : is_outermost_(host_environment == nullptr) {
  if (is_outermost_) set_aside(&host_);
}

OwnFloatingPoint::~OwnFloatingPoint() {
  if (is_outermost_) std::fesetenv(std::exchange(host_environment, nullptr));
}

HostFloatingPoint::HostFloatingPoint() : host_(std::exchange(host_environment, nullptr)) {
  if (host_ != nullptr) std::fesetenv(host_);
}

HostFloatingPoint::~HostFloatingPoint() {
  if (host_ != nullptr) set_aside(host_);
}

}  // namespace kalmia
