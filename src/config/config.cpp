#include "config/config.hpp"

#include <fmt/format.h>

#include "core/floating_point.hpp"

namespace kalmia {

struct Config::Sources {
  std::vector<ConfigSource> list;
};

const std::vector<ConfigSource>& ConfigAccess::sources(const Config& config) {
  static const std::vector<ConfigSource> none;
  return config.sources_ ? config.sources_->list : none;
}

Config& ConfigAccess::add(Config& config, ConfigSource source) {
  auto extended = std::make_shared<Config::Sources>(Config::Sources{sources(config)});
  extended->list.push_back(std::move(source));
  config.sources_ = std::move(extended);
  return config;
}

Config::Config() = default;
Config::Config(const std::string& file) { read(file); }

Config& Config::read(const std::string& file) {
  return ConfigAccess::add(*this, {ConfigSource::Kind::file, file, ""});
}

Config& Config::parse(const std::string& toml) {
  return ConfigAccess::add(*this, {ConfigSource::Kind::text, "configuration text", toml});
}

Config& Config::set(const std::string& key, const std::string& value) {
  return ConfigAccess::add(*this, {ConfigSource::Kind::assignment, key, value});
}

Config& Config::set(const std::string& key, double value) {
  const OwnFloatingPoint own;
  return set(key, fmt::format("{}", value));
}

}  // namespace kalmia
