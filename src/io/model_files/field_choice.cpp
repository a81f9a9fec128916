#include "io/model_files/field_choice.hpp"

#include <fnmatch.h>

#include <algorithm>
#include <cctype>
#include <set>

#include "config/descriptions.hpp"
#include "config/settings_parser.hpp"
#include "core/text.hpp"
#include "io/model_files/encoding.hpp"

namespace kalmia::model_files {
namespace {

void share_settings(const Variable& variable, const std::vector<std::string>& parts,
                    const Settings& settings) {
  const std::string& name = variable.name;
  std::vector<std::string> tables{"bounds.",
                                  "anamorphosis.",
                                  "ensemble.units.",
                                  "localization.field_z.",
                                  "inflation.additive.field_spread.",
                                  "initial.field_spread.",
                                  "background.field_sd.",
                                  "kf.field_model_error_sd."};
  const auto supply_text = [&](const std::string& what, const std::string& text) {
    if (!text.empty())
      settings.supply(fmt::format("derived.{}.{}", name, what),
                      {text, "the sum over its categories", true});
  };
  supply_text("formula", join(parts, " + "));
  supply_text("units", settings.text_or("ensemble.units." + name, variable.text("units")));
  for (const std::string& table : tables) {
    if (!settings.has(table + name)) continue;
    const Setting setting = settings.withdraw(table + name);
    for (const std::string& part : parts) settings.supply(table + part, setting);
  }
  for (const std::string& type : settings.names("localization.changes")) {
    const std::string key = "localization.changes." + type;
    Setting setting = settings.withdraw(key);
    auto& fields = std::get<std::vector<std::string>>(setting.value);
    if (std::erase(fields, name) > 0) fields.insert(fields.end(), parts.begin(), parts.end());
    settings.supply(key, setting);
  }
}

/// With each whole word `from` replaced.
std::string with_word(std::string text, const std::string& from, const std::string& to) {
  const auto is_in_name = [&](std::size_t at) {
    return at < text.size() &&
           (std::isalnum(static_cast<unsigned char>(text[at])) != 0 || text[at] == '_');
  };
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos;) {
    const bool is_whole = !is_in_name(at - 1) && !is_in_name(at + from.size());
    if (is_whole) text.replace(at, from.size(), to);
    at += is_whole ? to.size() : 1;
  }
  return text;
}

void rename_in_description(const std::string& from, const std::string& to,
                           const Settings& settings) {
  for (const auto& [key, shown] : settings.given()) {
    if (!settings.is_from_preset(key) || key.starts_with("ensemble.other_names.")) continue;
    Setting setting = settings.withdraw(key);
    const bool holds_names = !key.ends_with("units") && !key.starts_with("ensemble.units.") &&
                             !key.starts_with("ensemble.dimensions.");
    if (auto* text = std::get_if<std::string>(&setting.value); text != nullptr && holds_names)
      *text = with_word(*text, from, to);
    if (auto* texts = std::get_if<std::vector<std::string>>(&setting.value);
        texts != nullptr && holds_names) {
      for (std::string& text : *texts) text = with_word(text, from, to);
    }
    const bool is_of_field = key.ends_with("." + from) && find_key(key)->name.ends_with('*');
    settings.supply(is_of_field ? key.substr(0, key.size() - from.size()) + to : key, setting);
  }
}

}  // namespace

void take_other_names(const std::vector<const ModelFile*>& files, const Settings& settings) {
  const auto exists = [&](const std::string& name) {
    return !name.empty() && std::ranges::any_of(files, [&](const ModelFile* file) {
      return file != nullptr && file->find(name) != nullptr;
    });
  };
  for (const std::string& name : settings.names("ensemble.other_names")) {
    const std::vector<std::string> others = settings.texts("ensemble.other_names." + name);
    const auto found = std::ranges::find_if(others, exists);
    if (!name.empty() && !exists(name) && found != others.end())
      rename_in_description(name, *found, settings);
  }
}

std::vector<std::string> descriptions_that_fit(const MemberFiles& files) {
  std::vector<std::string> names;
  for (const Description& description : built_in_descriptions()) {
    const Settings settings = Settings::parse({description.as_source()});
    take_other_names({&files.first()}, settings);
    const auto exists = [&](const std::string& name) {
      return files.first().find(name) != nullptr;
    };
    if (std::ranges::none_of(settings.names("ensemble.dimensions"), exists)) continue;
    try {
      field_names(files, settings);
      require_described_dimensions(files, settings);
    } catch (const Error&) {
      continue;
    }
    names.push_back(description.name);
  }
  return names;
}

std::vector<std::string> field_names(const MemberFiles& files, const Settings& settings) {
  std::vector<std::string> names = settings.texts("ensemble.variables");
  if (std::set(names.begin(), names.end()).size() < names.size())
    reject("{} names a variable twice", settings.describe("ensemble.variables"));
  const bool is_described = settings.is_from_preset("ensemble.variables");
  for (const std::string& name : names) {
    if (is_described && files.first().find(name) == nullptr) {
      reject("'{}' does not fit its description: it has no variable '{}', but {}",
             files.paths()[0].string(), name, settings.describe("ensemble.variables"));
    }
  }
  // The user's own list replaces both lists of a description.
  const char* optional = "ensemble.optional_variables";
  if (names.empty() || is_described || !settings.is_from_preset(optional)) {
    for (const std::string& name : settings.texts(optional)) {
      if (files.first().find(name) != nullptr && std::ranges::count(names, name) == 0)
        names.push_back(name);
    }
  }
  if (!names.empty()) return names;
  for (const Variable& variable : files.first().variables()) {
    const bool is_axis =
        variable.dimensions.size() == 1 && variable.dimensions[0].name == variable.short_name();
    if (holds_reals(variable) && !is_axis) names.push_back(variable.name);
  }
  reject("ensemble.variables must name the variables to analyse; '{}' has {}{}",
         files.first().path().string(), names.empty() ? "none" : join(names),
         settings.has(optional) ? ", and none of " + settings.describe(optional) : "");
}

void require_described_dimensions(const MemberFiles& files, const Settings& settings) {
  for (const std::string& name : settings.names("ensemble.dimensions")) {
    const std::string key = "ensemble.dimensions." + name;
    const std::vector<std::string> expected = settings.texts(key);
    const Variable* variable = files.first().find(name);
    if (variable == nullptr) continue;
    const int member = files.member_dimension(*variable, settings);
    std::vector<std::string> found;
    for (int d = 0; d < std::ssize(variable->dimensions); ++d) {
      const Dimension& dimension = variable->dimensions[d];
      if (d != member && dimension.name != tile_dimension &&
          meaning_of(dimension, *variable) != Meaning::time)
        found.push_back(dimension.name);
    }
    if (std::ranges::equal(expected, found, [](const std::string& pattern, const std::string& own) {
          return fnmatch(pattern.c_str(), own.c_str(), 0) == 0;
        }))
      continue;
    reject("{} does not fit its description: beside time, it should have the dimensions of {}",
           variable->describe(), settings.describe(key));
  }
}

std::vector<FieldPlan> split_categories(const std::vector<FieldPlan>& plans,
                                        const Settings& settings) {
  std::vector<FieldPlan> fields;
  for (const FieldPlan& plan : plans) {
    if (plan.category_dimension < 0) {
      fields.push_back(plan);
      continue;
    }
    std::vector<std::string> parts;
    for (Index c = 0; c < plan.variable->dimensions[plan.category_dimension].length; ++c) {
      FieldPlan& part = fields.emplace_back(plan);
      part.name = parts.emplace_back(fmt::format("{}_{}", plan.name, c + 1));
      part.placement.whole.start[plan.category_dimension] = c;
      if (std::ranges::count(plans, part.name, &FieldPlan::name) > 0)
        reject("'{}' is both a variable and a category of {}", part.name,
               plan.variable->describe());
    }
    share_settings(*plan.variable, parts, settings);
  }
  return fields;
}

void drop_unused_bounds(const std::vector<FieldPlan>& plans, const Settings& settings) {
  for (const std::string table : {"bounds", "sum_bounds"}) {
    for (const std::string& name : settings.names(table)) {
      const std::string key = fmt::format("{}.{}", table, name);
      if (settings.is_from_preset(key) && std::ranges::count(plans, name, &FieldPlan::name) == 0)
        settings.withdraw(key);
    }
  }
}

}  // namespace kalmia::model_files
