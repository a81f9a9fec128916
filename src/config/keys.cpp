#include "config/keys.hpp"

#include <fmt/format.h>

#include <map>

#include "core/error.hpp"
#include "core/text.hpp"

namespace kalmia {
namespace {

std::string accepted_values(const Key& key) {
  if (!key.choices.empty()) return "`" + join(key.choices, "`, `") + "`";
  constexpr std::array names{"true or false", "integer", "number", "text",
                             "path",          "numbers", "texts"};
  std::string text = names[static_cast<std::size_t>(key.type)];
  const auto [least, most, excludes_least] = key.limits;
  if (least > -infinity) text += fmt::format(" {} {}", excludes_least ? ">" : "≥", least);
  if (most < infinity) text += fmt::format(" ≤ {}", most);
  return text;
}

}  // namespace

const std::vector<Key>& all_keys() {
  static const std::vector<Key> keys = [] {
    std::vector<Key> all;
    for (const auto& part : {general_keys(), model_file_keys(), observation_keys(), quantity_keys(),
                             twin_keys(), coupling_keys(), resilience_keys(),
                             ensemble_method_keys(), variational_keys(), diagnostic_keys()}) {
      all.insert(all.end(), part.begin(), part.end());
    }
    return all;
  }();
  return keys;
}

std::string key_reference() {
  std::map<std::string, std::string> rows_by_table;
  for (const Key& key : all_keys()) {
    const auto dot = key.name.find('.');
    const std::string table = dot == std::string::npos ? "" : key.name.substr(0, dot);
    rows_by_table[table] +=
        fmt::format("| `{}` | {} | {} | {} |\n", key.name.substr(dot + 1), accepted_values(key),
                    key.fallback.empty() ? "" : "`" + key.fallback + "`", key.help);
  }
  std::string page =
      "# Configuration\n\n"
      "The command and the library read the same TOML keys. `--set key=value` overrides one; "
      "reach a repeated table as `observations[1].file`. Paths are relative to the file that names "
      "them, or to the working directory in `--set`. An unknown key is an error, and a key that "
      "had no effect is reported. `*` stands for a name of your own.\n\n"
      "This page is the output of `kalmia keys`.\n";
  for (const auto& [table, rows] : rows_by_table) {
    const std::string heading = table.empty() ? "Top level"
                                : table.ends_with("[]")
                                    ? "`[[" + table.substr(0, table.size() - 2) + "]]`"
                                    : "`[" + table + "]`";
    page += fmt::format("\n## {}\n\n| Key | Values | Default | Meaning |\n|---|---|---|---|\n{}",
                        heading, rows);
  }
  return page;
}

std::string keys_that_mention(const std::string& word) {
  std::string text;
  for (const Key& key : all_keys()) {
    if (lower_case(key.name + " " + key.help).find(lower_case(word)) == std::string::npos) continue;
    text += fmt::format("{}: {}{}\n    {}\n", key.name, accepted_values(key),
                        key.fallback.empty() ? "" : "; by default " + key.fallback, key.help);
  }
  if (text.empty()) reject("no key mentions '{}'. `kalmia keys` lists them all.", word);
  return text;
}

}  // namespace kalmia
