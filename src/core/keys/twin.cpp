#include "core/keys.hpp"

namespace kalmia {

std::vector<Key> twin_keys() {
  using enum KeyType;
  return {
      {"model.name",
       text,
       "",
       "The bundled model of a twin experiment.",
       {},
       {"lorenz63", "lorenz96"}},
  };
}

}  // namespace kalmia
