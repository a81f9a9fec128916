#include "core/keys.hpp"

namespace kalmia {

std::vector<Key> diagnostic_keys() {
  using enum KeyType;
  return {
      {"twin.burn_in", integer, "0", "Cycles left out of the time means.", not_negative},
  };
}

}  // namespace kalmia
