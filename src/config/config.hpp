#pragma once

#include <string>
#include <vector>

#include "kalmia/config.hpp"

namespace kalmia {

struct ConfigSource {
  enum class Kind {
    file,        ///< `name` is its path, and `text` its content once read
    text,        ///< `name` says where it came from
    preset,      ///< like text, but a preset's key is not reported when it has no effect
    assignment,  ///< `name` is the key
  };
  Kind kind;
  std::string name;
  std::string text;
};

struct ConfigAccess {
  static const std::vector<ConfigSource>& sources(const Config& config);
  static Config& add(Config& config, ConfigSource source);
};

}  // namespace kalmia
