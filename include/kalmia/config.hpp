#pragma once

#include <concepts>
#include <memory>
#include <string>

#include "kalmia/export.h"

namespace kalmia {

/// Where a Session's settings come from. Later additions override earlier ones. Nothing is read
/// or checked until the Session is made, so that a mistake is reported on every rank alike.
class KALMIA_API Config {
 public:
  Config();
  Config(const std::string& file);
  Config(const char* file) : Config(std::string(file)) {}

  /// Adds a TOML file. Paths in it are relative to it.
  Config& read(const std::string& file);
  /// Adds TOML text. Paths in it are relative to the working directory.
  Config& parse(const std::string& toml);
  /// Sets one key, such as "filter.method", to a TOML value, or else to a string.
  Config& set(const std::string& key, const std::string& value);
  Config& set(const std::string& key, double value);
  template <std::same_as<bool> Flag>  // a plain overload would capture string literals
  Config& set(const std::string& key, Flag value) {
    return set(key, value ? "true" : "false");
  }

 private:
  friend struct ConfigAccess;
  struct Sources;
  std::shared_ptr<const Sources> sources_;
};

}  // namespace kalmia
