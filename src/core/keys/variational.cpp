#include "core/keys.hpp"

namespace kalmia {

std::vector<Key> variational_keys() {
  using enum KeyType;
  return {
      {"background.scale", number, "1", "Factor on the background covariance.", positive},
  };
}

}  // namespace kalmia
