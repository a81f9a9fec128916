#include "cycle/session_state.hpp"

namespace kalmia {

std::vector<std::string> Session::check_coupling(const Advance& /*advance*/) {
  state_->couple();
  kalmia::fail("check_coupling is not implemented");
}

}  // namespace kalmia
