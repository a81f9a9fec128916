#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "config/config.hpp"
#include "core/error.hpp"
#include "kalmia/types.hpp"

namespace kalmia {

/// One validated value, and where it came from.
struct Setting {
  std::variant<bool, Index, double, std::string, std::vector<double>, std::vector<std::string>>
      value;
  std::string origin;
  bool is_preset = false;
  bool was_read = false;
};

/// The configuration, checked against the table in keys.hpp. Reading a key that is neither set nor
/// has a default is the user's error. Copies share the record of which keys were read.
class Settings {
 public:
  /// Files must have been read into their sources; load_settings does that for all ranks.
  static Settings parse(const std::vector<ConfigSource>& sources);

  /// Makes path() put `directory` before relative paths, so that a later chdir does not move them.
  void anchor_paths(std::string directory) { anchor_ = std::move(directory); }

  /// Whether the user or a preset gave the key. This does not count as reading it.
  bool has(const std::string& key) const;
  bool is_from_preset(const std::string& key) const;

  bool flag(const std::string& key) const;
  Index integer(const std::string& key) const;
  double number(const std::string& key) const;
  std::string text(const std::string& key) const;
  std::filesystem::path path(const std::string& key) const;
  /// Lists are empty when not set.
  std::vector<double> numbers(const std::string& key) const;
  std::vector<std::string> texts(const std::string& key) const;

  Index integer_or(const std::string& key, Index otherwise) const;
  double number_or(const std::string& key, double otherwise) const;
  std::string text_or(const std::string& key, const std::string& otherwise) const;

  /// The names given for the "*" of "table.*".
  std::vector<std::string> names(const std::string& table) const;
  /// Each entry of a repeated table, whose keys are then relative: entry.path("file").
  std::vector<Settings> entries(const std::string& table) const;

  /// "key = value (file:line)", for messages.
  std::string describe(const std::string& key) const;
  /// The keys that the user set and nothing has read.
  std::vector<std::string> unread() const;
  /// Every key that was given, with its value as TOML.
  std::map<std::string, std::string> given() const;
  /// Every path that was given, by its key. This does not count as reading them.
  std::map<std::string, std::filesystem::path> paths() const;

  /// These two adapt the settings, in all copies, to what the model's files hold. The first leaves
  /// a key that has a value as it is. The second removes a key that has one.
  void supply(const std::string& key, Setting setting) const;
  Setting withdraw(const std::string& key) const;

 private:
  using Values = std::map<std::string, Setting>;
  template <class Value>
  Value get(const std::string& key) const;

  std::shared_ptr<Values> values_ = std::make_shared<Values>();
  std::string prefix_;
  std::string anchor_;
};

}  // namespace kalmia
