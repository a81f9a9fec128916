#pragma once
// Descriptions of models' files: TOML of the public keys, which a run takes as a preset.

#include <optional>
#include <string>
#include <vector>

#include "config/config.hpp"

namespace kalmia {

struct Description {
  std::string name;
  std::string text;

  /// Its first line of comment.
  std::string title() const;
  ConfigSource as_source() const;
};

/// The files of models/.
const std::vector<Description>& built_in_descriptions();
/// Rejects a name that is none of theirs.
const Description& built_in_description(const std::string& name);

/// What `ensemble.model` names in these sources, if anything. A user's own description comes as a
/// file that is still to be read.
std::optional<ConfigSource> description_for(const std::vector<ConfigSource>& sources);

}  // namespace kalmia
