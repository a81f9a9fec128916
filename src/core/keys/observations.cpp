#include "core/keys.hpp"

namespace kalmia {

std::vector<Key> observation_keys() {
  using enum KeyType;
  return {
      {"observations[].file", path, "", "An observation file."},
  };
}

}  // namespace kalmia
