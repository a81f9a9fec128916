#include "config/keys.hpp"

namespace kalmia {

std::vector<Key> coupling_keys() {
  using enum KeyType;
  return {
      {"check.coupling", flag, "false",
       "Begin a linked model's run with the [coupling check](coupling.md#check-the-coupling), in "
       "the model's own time loop. A mistake stops the run."},
      {"check.windows", integer, "12",
       "How many windows the coupling check tries, if the run has as many. Each costs three "
       "forecasts.",
       positive},
  };
}

}  // namespace kalmia
