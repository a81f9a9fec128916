#include "cycle/session_state.hpp"

namespace kalmia {

std::vector<std::string> Session::check_linear_model(const Advance& /*advance*/) {
  state_->couple();
  kalmia::fail("check_linear_model is not implemented");
}

}  // namespace kalmia
