#include "config/descriptions.hpp"

#include <algorithm>
#include <filesystem>

#include "config/settings.hpp"
#include "core/text.hpp"

namespace kalmia {
namespace {

/// Case, hyphens and underscores make no other name.
std::string letters_of(const std::string& name) {
  std::string letters = lower_case(name);
  std::erase_if(letters, [](char c) { return c == '-' || c == '_'; });
  return letters;
}

}  // namespace

std::string Description::title() const { return text.substr(2, text.find('\n') - 2); }

ConfigSource Description::as_source() const {
  return {ConfigSource::Kind::preset, fmt::format("the description '{}'", name), text};
}

const std::vector<Description>& built_in_descriptions() {
  static const std::vector<Description> all{
#include "description_texts.inc"
  };
  return all;
}

const Description& built_in_description(const std::string& name) {
  std::vector<std::string> names;
  for (const Description& description : built_in_descriptions()) {
    if (letters_of(description.name) == letters_of(name)) return description;
    names.push_back(description.name);
  }
  // A name may leave out what follows the hyphen.
  for (const Description& description : built_in_descriptions()) {
    if (description.name.starts_with(lower_case(name) + "-")) return description;
  }
  reject(
      "there is no built-in description '{}'; the nearest is '{}'. They are {}. The path of your "
      "own ends in .toml.",
      name, nearest_word(name, names), join(names));
}

std::optional<ConfigSource> description_for(const std::vector<ConfigSource>& sources) {
  const char* key = "ensemble.model";
  const Settings settings = Settings::parse(sources);
  if (!settings.has(key)) return std::nullopt;
  const std::string name = settings.text(key);
  if (name.find_first_of("./") == std::string::npos) {
    try {
      return built_in_description(name).as_source();
    } catch (const Error& error) {
      reject("{}: {}", settings.describe(key), error.what());
    }
  }
  // Like any path, it is relative to the file that names it.
  const auto last = std::find_if(sources.rbegin(), sources.rend(), [&](const ConfigSource& source) {
    return Settings::parse({source}).has(key);
  });
  const std::filesystem::path origin = last->kind == ConfigSource::Kind::file ? last->name : "";
  return ConfigSource{ConfigSource::Kind::file, origin.parent_path() / name, ""};
}

}  // namespace kalmia
