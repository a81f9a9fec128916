#include "config/settings_parser.hpp"

#include <toml++/toml.h>

#include <cmath>
#include <sstream>

#include "core/streams.hpp"
#include "core/text.hpp"

namespace kalmia {
namespace {

using Values = std::map<std::string, Setting>;

/// "observations[2].file" becomes "observations[].file".
std::string without_entry_number(std::string name) {
  const auto open = name.find('[');
  const auto close = name.find_first_not_of("0123456789", open + 1);
  if (open < name.find('.') && close != std::string::npos && name[close] == ']') {
    name.erase(open + 1, close - open - 1);
  }
  return name;
}

bool is_table(const std::string& name) {
  const std::string prefix = without_entry_number(name) + ".";
  return std::ranges::any_of(all_keys(),
                             [&](const Key& key) { return key.name.starts_with(prefix); });
}

/// What users of PDAF and DART type from habit.
const std::map<std::string, std::string> keys_of_peers{
    {"dim_ens", "ensemble.members"},
    {"ens_size", "ensemble.members"},
    {"filtertype", "filter.method"},
    {"n_modeltasks", "parallel.tasks"},
    {"delt_obs", "time.interval, in model time"},
    {"locweight", "localization.taper"},
    {"cradius", "localization.radius"},
    {"cutoff", "localization.radius, which is twice the cutoff, and in km on the sphere"},
    {"forget", "inflation.prior, which is 1/√forget"},
    {"inf_initial", "inflation.prior, which is √inf_initial"},
};

[[noreturn]] void reject_unknown(const std::string& name, const std::string& origin) {
  if (is_table(name)) {
    reject("'{0}' is a table, and takes no value ({1}). `kalmia keys {0}` lists its keys.", name,
           origin);
  }
  // A right name in the wrong table is likelier than several slips of the finger.
  const std::string leaf = "." + name.substr(name.rfind('.') + 1);
  if (const auto known = keys_of_peers.find(leaf.substr(1)); known != keys_of_peers.end()) {
    reject("unknown key '{}' ({}). Kalmia has {}; migrating.md in the manual lists the others.",
           name, origin, known->second);
  }
  std::vector<std::string> all;
  std::vector<std::string> same_leaf;
  for (const Key& key : all_keys()) {
    all.push_back(key.name);
    if (("." + key.name).ends_with(leaf)) same_leaf.push_back(key.name);
  }
  reject("unknown key '{}' ({}). Did you mean '{}'? `kalmia keys` lists them all.", name, origin,
         nearest_word(without_entry_number(name), same_leaf.empty() ? all : same_leaf));
}

/// Checks one TOML value against its row of the table.
class Converter {
 public:
  Converter(const Key& key, const std::string& name, const toml::node& node, std::string origin)
      : key_(key), name_(name), node_(node), origin_(std::move(origin)) {}

  Setting convert(const std::filesystem::path& directory) const {
    switch (key_.type) {
      case KeyType::flag:
        if (!node_.is_boolean()) refuse("true or false");
        return {node_.as_boolean()->get(), origin_};
      case KeyType::integer:
        return {integer(), origin_};
      case KeyType::number:
        if (!std::isfinite(number(node_))) refuse("a finite number");
        return {number(node_), origin_};
      case KeyType::text:
        return {text(node_), origin_};
      case KeyType::path:
        if (text(node_).empty()) refuse("a path");
        return {(directory / text(node_)).string(), origin_};
      case KeyType::numbers:
        return {list(&Converter::number), origin_};
      case KeyType::texts:
        break;
    }
    return {list(&Converter::text), origin_};
  }

 private:
  [[noreturn]] void refuse(const std::string& expected) const {
    Strict<std::ostringstream> shown;
    node_.visit([&](const auto& value) { shown << value; });
    reject("{} must be {}, but is {} ({})", name_, expected, shown.str(), origin_);
  }

  double number(const toml::node& node) const {
    if (!node.is_number()) refuse("a number");
    const double value =
        node.is_integer() ? double(node.as_integer()->get()) : node.as_floating_point()->get();
    const auto [least, most, excludes_least] = key_.limits;
    if (std::isnan(value)) refuse("a number");
    if (excludes_least && value <= least) refuse(fmt::format("greater than {}", least));
    if (value < least) refuse(fmt::format("at least {}", least));
    if (value > most) refuse(fmt::format("at most {}", most));
    return value;
  }

  Index integer() const {
    const double value = number(node_);
    if (node_.is_integer()) return node_.as_integer()->get();
    if (value != std::floor(value) || std::abs(value) > 0x1p53) refuse("a whole number");
    return static_cast<Index>(value);
  }

  std::string text(const toml::node& node) const {
    if (node.is_date() || node.is_date_time()) {
      Strict<std::ostringstream> date;
      node.visit([&](const auto& value) { date << value; });
      return date.str();
    }
    if (!node.is_string()) refuse("text in quotes");
    const std::string& value = node.as_string()->get();
    if (!key_.choices.empty() && std::ranges::find(key_.choices, value) == key_.choices.end()) {
      refuse(fmt::format("one of {} (the nearest is '{}')", join(key_.choices),
                         nearest_word(value, key_.choices)));
    }
    return value;
  }

  template <class Item>
  std::vector<Item> list(Item (Converter::*convert_item)(const toml::node&) const) const {
    if (!node_.is_array()) return {(this->*convert_item)(node_)};
    std::vector<Item> items;
    for (const toml::node& item : *node_.as_array()) items.push_back((this->*convert_item)(item));
    return items;
  }

  const Key& key_;
  const std::string& name_;
  const toml::node& node_;
  std::string origin_;
};

std::string origin_of(const ConfigSource& source, const toml::node& node) {
  if (source.kind == ConfigSource::Kind::assignment) return "given by --set or set()";
  if (source.kind == ConfigSource::Kind::preset) return source.name;
  return fmt::format("{}, line {}", source.name, node.source().begin.line);
}

void add_node(const ConfigSource& source, const std::string& name, const toml::node& node,
              Values& values) {
  using Kind = ConfigSource::Kind;
  const std::string origin = origin_of(source, node);
  if (is_table(name + "[]") && (node.is_array() || node.is_table())) {
    std::erase_if(values, [&](const auto& entry) { return entry.first.starts_with(name + "["); });
    if (node.is_table()) return add_node(source, name + "[0]", node, values);
    Index number = 0;
    for (const toml::node& entry : *node.as_array()) {
      if (entry.is_table() && entry.as_table()->empty())
        reject("[[{}]] is empty ({})", name, origin);
      add_node(source, fmt::format("{}[{}]", name, number++), entry, values);
    }
  } else if (node.is_table()) {
    if (node.as_table()->empty() && !name.empty() && !is_table(name)) reject_unknown(name, origin);
    for (const auto& [child, value] : *node.as_table()) {
      add_node(source, (name.empty() ? "" : name + ".") + std::string(child.str()), value, values);
    }
  } else {
    const Key* key = find_key(name);
    if (key == nullptr) reject_unknown(name, origin);
    const std::filesystem::path file =
        source.kind == Kind::file || (source.kind == Kind::preset && source.name.ends_with(".toml"))
            ? source.name
            : "";
    values[name] = Converter(*key, name, node, origin).convert(file.parent_path());
    values[name].is_preset = source.kind == Kind::preset;
  }
}

/// The words of "[t, s]", which is what a shell leaves of ["t", "s"].
toml::array unquoted_list(const std::string& text) {
  toml::array words;
  Strict<std::istringstream> items(text.substr(1, text.size() - 2));
  for (std::string word; std::getline(items >> std::ws, word, ',');)
    words.push_back(word.substr(0, word.find_last_not_of(' ') + 1));
  return words;
}

/// A TOML value, or else a string. Where text is expected, 2024 and true are text too.
toml::table parse_value(const std::string& text, const Key* key) {
  const bool wants_text =
      key != nullptr &&
      (key->type == KeyType::text || key->type == KeyType::path || key->type == KeyType::texts);
  try {
    toml::table parsed = toml::parse("value = " + text);
    const bool is_list =
        parsed["value"].is_array() && (key == nullptr || key->type == KeyType::texts);
    if (parsed.size() == 1 && (!wants_text || parsed["value"].is_string() || is_list))
      return parsed;
  } catch (const toml::parse_error&) {
    if (wants_text && key->type == KeyType::texts && text.starts_with('[') && text.ends_with(']'))
      return toml::table{{"value", unquoted_list(text)}};
  }
  return toml::table{{"value", text}};
}

void add_assignment(const ConfigSource& source, Values& values) {
  std::string name = source.name;
  const auto dot = name.find('.');
  if (const std::string table = name.substr(0, dot);
      dot != std::string::npos && is_table(table + "[]")) {
    const auto second = values.lower_bound(table + "[1]");
    if (second != values.end() && second->first.starts_with(table + "[")) {
      reject("there are several [[{0}]], so '{1}' is ambiguous. Write {0}[0]{2}.", table, name,
             name.substr(dot));
    }
    name.insert(dot, "[0]");
  }
  add_node(source, name, *parse_value(source.text, find_key(name)).get("value"), values);
}

}  // namespace

const Key* find_key(const std::string& name) {
  const std::string general = without_entry_number(name);
  for (const Key& key : all_keys()) {
    if (key.name == general) return &key;
    const std::size_t star = key.name.find('*');
    if (star == std::string::npos || general.size() + 1 < key.name.size()) continue;
    const std::string_view pattern = key.name;
    if (general.starts_with(pattern.substr(0, star)) && general.ends_with(pattern.substr(star + 1)))
      return &key;
  }
  return nullptr;
}

void add_settings(const ConfigSource& source, Values& values) {
  if (source.kind == ConfigSource::Kind::assignment) return add_assignment(source, values);
  try {
    add_node(source, "", toml::parse(source.text), values);
  } catch (const toml::parse_error& error) {
    reject("{}, line {}, is not valid TOML: {}", source.name, error.source().begin.line,
           error.description());
  }
}

const Setting* default_setting(const Key& key) {
  static const Values defaults = [] {
    Values all;
    for (const Key& row : all_keys()) {
      if (row.fallback.empty()) continue;
      const toml::table parsed = parse_value(row.fallback, &row);
      all[row.name] = Converter(row, row.name, *parsed.get("value"), "the default").convert("");
    }
    return all;
  }();
  const auto found = defaults.find(key.name);
  return found == defaults.end() ? nullptr : &found->second;
}

}  // namespace kalmia
