#include "core/keys.hpp"

namespace kalmia {

std::vector<Key> ensemble_method_keys() {
  using enum KeyType;
  return {
      {"initial.spread", number, "",
       "Standard deviation of the perturbations that make the initial ensemble.", positive},
      {"update.incremental", flag, "false",
       "Feed each analysis's increment to the model in equal parts, one before each `time.step` of "
       "the next window."},
  };
}

}  // namespace kalmia
