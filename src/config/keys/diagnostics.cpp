#include "config/keys.hpp"

namespace kalmia {

std::vector<Key> diagnostic_keys() {
  using enum KeyType;
  return {
      {"twin.burn_in", integer, "0", "Cycles left out of the time means.", not_negative},
      {"diagnostics.detail",
       text,
       "standard",
       "`standard` samples a large state, `full` takes every value, and `none` turns off the "
       "[diagnostics](diagnostics.md) and their warnings.",
       {},
       {"none", "standard", "full"}},
      {"diagnostics.level", integer, "",
       "The level, from 0, of the maps. A field with fewer levels shows its last. By default, each "
       "field shows the level that the last analysis changed most.",
       not_negative},
  };
}

}  // namespace kalmia
