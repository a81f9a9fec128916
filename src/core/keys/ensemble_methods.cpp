#include "core/keys.hpp"

namespace kalmia {

std::vector<Key> ensemble_method_keys() {
  using enum KeyType;
  return {
      {"initial.spread", number, "",
       "Standard deviation of the perturbations that make the initial ensemble.", positive},
  };
}

}  // namespace kalmia
