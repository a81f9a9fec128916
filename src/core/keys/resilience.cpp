#include "core/keys.hpp"

namespace kalmia {

std::vector<Key> resilience_keys() {
  using enum KeyType;
  return {
      {"checkpoint.every", integer, "", "Cycles between checkpoints.", positive},
      {"checkpoint.resume", flag, "false", "Go on from the newest checkpoint, if there is one."},
  };
}

}  // namespace kalmia
