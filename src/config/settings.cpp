#include "config/settings.hpp"

#include "config/settings_parser.hpp"
#include "core/text.hpp"

namespace kalmia {
namespace {

template <class Scalar>
std::string as_toml(const Scalar& value) {
  return fmt::format("{}", value);
}

std::string as_toml(const std::string& text) {
  std::string quoted = "\"";
  for (const char c : text) {
    const bool is_special = c == '"' || c == '\\' || (c >= 0 && c < ' ');
    quoted += is_special ? fmt::format("\\u{:04x}", int{c}) : std::string(1, c);
  }
  return quoted + '"';
}

template <class Item>
std::string as_toml(const std::vector<Item>& items) {
  std::vector<std::string> parts;
  parts.reserve(items.size());
  for (const Item& item : items) parts.push_back(as_toml(item));
  return "[" + join(parts) + "]";
}

std::string as_toml(const Setting& setting) {
  return std::visit([](const auto& value) { return as_toml(value); }, setting.value);
}

const Key& known_key(const std::string& name) {
  const Key* key = find_key(name);
  if (key == nullptr) fail("internal error: the key {} is not in the table", name);
  return *key;
}

}  // namespace

Settings Settings::parse(const std::vector<ConfigSource>& sources) {
  Settings settings;
  for (const ConfigSource& source : sources) add_settings(source, *settings.values_);
  return settings;
}

template <class Value>
Value Settings::get(const std::string& key) const {
  const std::string name = prefix_ + key;
  if (const auto found = values_->find(name); found != values_->end()) {
    found->second.was_read = true;
    return std::get<Value>(found->second.value);
  }
  const Key& row = known_key(name);
  if (const Setting* fallback = default_setting(row)) return std::get<Value>(fallback->value);
  if (row.type == KeyType::numbers || row.type == KeyType::texts) return Value{};
  reject("{} must be set. {}", name, row.help);
}

bool Settings::has(const std::string& key) const { return values_->contains(prefix_ + key); }

bool Settings::is_from_preset(const std::string& key) const {
  return has(key) && values_->at(prefix_ + key).is_preset;
}

bool Settings::flag(const std::string& key) const { return get<bool>(key); }
Index Settings::integer(const std::string& key) const { return get<Index>(key); }
double Settings::number(const std::string& key) const { return get<double>(key); }
std::string Settings::text(const std::string& key) const { return get<std::string>(key); }
std::filesystem::path Settings::path(const std::string& key) const {
  return std::filesystem::path(anchor_) / text(key);
}

std::vector<double> Settings::numbers(const std::string& key) const {
  return get<std::vector<double>>(key);
}

std::vector<std::string> Settings::texts(const std::string& key) const {
  return get<std::vector<std::string>>(key);
}

Index Settings::integer_or(const std::string& key, Index otherwise) const {
  return has(key) ? integer(key) : otherwise;
}

double Settings::number_or(const std::string& key, double otherwise) const {
  return has(key) ? number(key) : otherwise;
}

std::string Settings::text_or(const std::string& key, const std::string& otherwise) const {
  return has(key) ? text(key) : otherwise;
}

std::vector<std::string> Settings::names(const std::string& table) const {
  const std::string stem = prefix_ + table + ".";
  std::vector<std::string> found;
  for (const auto& [name, setting] : *values_) {
    if (name.starts_with(stem)) found.push_back(name.substr(stem.size()));
  }
  return found;
}

std::vector<Settings> Settings::entries(const std::string& table) const {
  std::map<Index, Settings> by_number;
  for (const auto& [name, setting] : *values_) {
    if (!name.starts_with(table + "[")) continue;
    Settings entry = *this;
    entry.prefix_ = name.substr(0, name.find('.') + 1);
    by_number.emplace(std::strtoll(name.c_str() + table.size() + 1, nullptr, 10), entry);
  }
  std::vector<Settings> found;
  found.reserve(by_number.size());
  for (const auto& [number, entry] : by_number) found.push_back(entry);
  return found;
}

std::string Settings::describe(const std::string& key) const {
  const std::string name = prefix_ + key;
  const Setting* setting = has(key) ? &values_->at(name) : default_setting(known_key(name));
  if (setting == nullptr) return name + " (not set)";
  return fmt::format("{} = {} ({})", name, as_toml(*setting), setting->origin);
}

std::vector<std::string> Settings::unread() const {
  std::vector<std::string> keys;
  for (const auto& [name, setting] : *values_) {
    if (!setting.was_read && !setting.is_preset) keys.push_back(name);
  }
  return keys;
}

std::map<std::string, std::filesystem::path> Settings::paths() const {
  std::map<std::string, std::filesystem::path> all;
  for (const auto& [name, setting] : *values_) {
    if (known_key(name).type == KeyType::path) all[name] = std::get<std::string>(setting.value);
  }
  return all;
}

void Settings::supply(const std::string& key, Setting setting) const {
  values_->emplace(prefix_ + key, std::move(setting));
}

Setting Settings::withdraw(const std::string& key) const {
  return std::move(values_->extract(prefix_ + key).mapped());
}

std::map<std::string, std::string> Settings::given() const {
  std::map<std::string, std::string> all;
  for (const auto& [name, setting] : *values_) all[name] = as_toml(setting);
  return all;
}

}  // namespace kalmia
