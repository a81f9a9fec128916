#pragma once
// The table of configuration keys. It validates settings and generates docs/configuration.md.

#include <string>
#include <vector>

#include "core/numbers.hpp"

namespace kalmia {

/// A list also accepts a single value; a number also accepts an integer.
enum class KeyType { flag, integer, number, text, path, numbers, texts };

struct Limits {
  double least = -infinity;
  double most = infinity;
  bool excludes_least = false;
};
inline constexpr Limits positive{0, infinity, true};
inline constexpr Limits not_negative{0};
inline constexpr Limits fraction{0, 1};

struct Key {
  /// "filter.method". In "observations[].file", the table may be repeated. A ".*" stands for
  /// any name, such as that of a field.
  std::string name;
  KeyType type;
  std::string fallback;  ///< the default, written as in --set; empty for none
  std::string help;
  Limits limits = {};
  std::vector<std::string> choices = {};
};

std::vector<Key> general_keys();
std::vector<Key> model_file_keys();
std::vector<Key> observation_keys();
std::vector<Key> quantity_keys();
std::vector<Key> twin_keys();
std::vector<Key> coupling_keys();
std::vector<Key> resilience_keys();
std::vector<Key> ensemble_method_keys();
std::vector<Key> variational_keys();
std::vector<Key> diagnostic_keys();

const std::vector<Key>& all_keys();

/// The reference page, in Markdown.
std::string key_reference();
/// The keys whose name or meaning holds a word, as plain text. Rejects a word that none holds.
std::string keys_that_mention(const std::string& word);

}  // namespace kalmia
