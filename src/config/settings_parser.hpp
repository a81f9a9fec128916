#pragma once

#include "config/keys.hpp"
#include "config/settings.hpp"

namespace kalmia {

/// The table's row for a full key, such as "observations[2].file"; null if there is none.
const Key* find_key(const std::string& name);

/// Validates the source's values and adds them, replacing earlier ones.
void add_settings(const ConfigSource& source, std::map<std::string, Setting>& values);

/// Null for a key without a default.
const Setting* default_setting(const Key& key);

}  // namespace kalmia
