#include "core/keys.hpp"

namespace kalmia {

std::vector<Key> resilience_keys() {
  using enum KeyType;
  return {
      {"checkpoint.every", integer, "", "Cycles between [checkpoints](resilience.md).", positive},
      {"checkpoint.minutes", number, "", "Wall time after which a cycle ends with a checkpoint.",
       positive},
      {"checkpoint.resume", flag, "false", "Go on from the newest checkpoint, if there is one."},
      {"checkpoint.directory", path, "", "Where checkpoints go. By default `output.directory`."},
      {"checkpoint.local_directory", path, "",
       "A directory on each node to write to first; the copy to shared storage runs in the "
       "background."},
      {"checkpoint.keep", integer, "2", "How many of the newest checkpoints are kept.", positive},
      {"checkpoint.may_differ", texts, "",
       "Keys whose values may differ from those of the run that wrote the checkpoint."},
  };
}

}  // namespace kalmia
