#include "io/observations/value_units.hpp"

#include <cmath>

#include "core/text.hpp"
#include "io/observations/text_values.hpp"
#include "quantities/units.hpp"

namespace kalmia::obs_io {
namespace {

/// What happens to the values and errors of one type, in this order.
struct ValueRule {
  bool errors_are_variances = false;  ///< though the reader took them for standard deviations
  bool errors_are_percent = false;    ///< of the value
  double error_scale = 1;             ///< from the errors' own units to those of the values
  UnitConversion by_entry;            ///< its scale and offset
  double error_sd = absent;           ///< for a record that has none
  double error_share = absent;        ///< likewise
  UnitConversion to_field;
};

bool has_word(const std::string& text, std::initializer_list<const char*> words) {
  return std::ranges::any_of(
      words, [&](const char* word) { return text.find(word) != std::string::npos; });
}

/// Standard names that may be compared as they are get the same text.
std::string comparable_name(std::string name) {
  if (name.starts_with("sea_surface_") && name.ends_with("temperature"))
    return "sea_surface_temperature";
  if (name == "sea_surface_salinity" || name == "sea_water_practical_salinity")
    return "sea_water_salinity";
  if (name == "altitude") return "geopotential_height";
  if (name.starts_with("surface_") && has_word(name, {"ward_"})) name.erase(0, name.find('_') + 1);
  // The operator turns these into each other.
  if (name == "x_wind") return "eastward_wind";
  if (name == "y_wind") return "northward_wind";
  if (name == "sea_water_x_velocity") return "eastward_sea_water_velocity";
  if (name == "sea_water_y_velocity") return "northward_sea_water_velocity";
  return name;
}

bool are_comparable(const std::string& first, const std::string& second) {
  const std::string a = comparable_name(first);
  const std::string b = comparable_name(second);
  // At the surface, potential and in-situ temperature are equal.
  const auto is_at_top = [](const std::string& surface, const std::string& other) {
    return surface == "sea_surface_temperature" &&
           (other == "surface_temperature" ||
            (other.starts_with("sea_water_") && other.ends_with("temperature")));
  };
  return a.empty() || b.empty() || a == b || is_at_top(a, b) || is_at_top(b, a);
}

class RuleMaker {
 public:
  RuleMaker(const EntryFile& file, const TypeMeaning& meaning, ObservationType& type)
      : file_(file),
        entry_(file.entry),
        meaning_(meaning),
        type_(type),
        field_(file.field_of(type)) {
    if (field_ == nullptr) return;
    const auto stated = [&](const std::string& table, const std::string& otherwise) {
      const std::string key = table + field_->name;
      return file.settings.has(key) ? file.settings.text(key) : otherwise;
    };
    field_units_ = stated("ensemble.units.", field_->units);
    field_standard_name_ = stated("ensemble.standard_names.", field_->standard_name);
  }

  ValueRule make() {
    ValueRule rule{.by_entry = {entry_.number("scale"), entry_.number("offset")},
                   .error_sd = of_type("type_error_sd", "error_sd"),
                   .error_share = of_type("type_error_relative", "error_relative")};
    if (rule.by_entry.scale == 0) reject("{} must not be zero", entry_.describe("scale"));
    const std::string units = value_units(rule.by_entry);
    settle_error_units(
        meaning_.units.empty() && rule.by_entry.is_identity() ? units : meaning_.units, rule);
    type_.units = units;
    if (field_ != nullptr) {
      rule.to_field = conversion_from(units);
      if (rule.by_entry.is_identity()) compare_standard_names();
    }
    return rule;
  }

 private:
  double of_type(const std::string& table, const std::string& key_for_all) const {
    const std::string key = key_for(entry_, table, type_.name);
    return entry_.has(key) ? entry_.number(key) : entry_.number_or(key_for_all, absent);
  }

  std::string subject() const {
    return fmt::format("'{}' in '{}'", shown(type_.name), file_.label);
  }

  /// After the entry's scale and offset, which make the file's own units void.
  std::string value_units(const UnitConversion& by_entry) const {
    if (const std::string key = key_for(entry_, "type_units", type_.name); entry_.has(key))
      return entry_.text(key);
    std::string given = entry_.text_or("units", "");
    if (!by_entry.is_identity() || standard_spelling(meaning_.units).empty()) return given;
    if (given.empty()) return meaning_.units;
    const UnitComparison both = compare_units(meaning_.units, given);
    if (meaning_.are_units_implied || both.unknown == meaning_.units) return given;
    if (both.verdict != UnitComparison::Verdict::convertible || !both.conversion.is_identity()) {
      file_.log.warn(
          fmt::format("{} is labelled '{}', so {} does not apply to it. If the label is wrong, set "
                      "type_units.{}.",
                      subject(), meaning_.units, entry_.describe("units"), shown(type_.name)));
    }
    return meaning_.units;
  }

  void settle_error_units(const std::string& stated, ValueRule& rule) const {
    const std::string errors = standard_spelling(meaning_.error_units);
    const std::string values = standard_spelling(stated.empty() ? field_units_ : stated);
    if (errors.empty() || (errors == values && !meaning_.has_variances)) return;
    if (errors == "%" && values != "%" && !meaning_.has_variances) {
      rule.errors_are_percent = true;
      return file_.log.note(
          fmt::format("the errors of {} are taken as percentages of the values", subject()));
    }
    if (values.empty()) return;
    const UnitComparison plain = compare_units(errors, values);
    const bool may_be_plain =
        !meaning_.has_variances && plain.verdict == UnitComparison::Verdict::convertible;
    const auto squared = unit_conversion(errors, "(" + values + ")2");
    // Both conversions exist for ratios such as g/kg, and then the one that changes nothing is
    // meant.
    if (squared && (!may_be_plain || (squared->scale == 1 && plain.conversion.scale != 1))) {
      rule.errors_are_variances = !meaning_.has_variances;
      rule.error_scale = std::sqrt(squared->scale);
      if (rule.errors_are_variances)
        file_.log.note(fmt::format("the errors of {} are in '{}', so they are taken as variances",
                                   subject(), meaning_.error_units));
    } else if (may_be_plain) {
      rule.error_scale = std::abs(plain.conversion.scale);
    } else if (plain.verdict == UnitComparison::Verdict::incompatible && errors != "1") {
      file_.log.warn(
          fmt::format("the errors of {} are labelled '{}', which does not fit values in '{}'. They "
                      "are used as they are.",
                      subject(), meaning_.error_units, values));
    }
  }

  UnitConversion conversion_from(std::string units) {
    std::string wanted = field_units_;
    const std::string names =
        lower_case(join({meaning_.standard_name, field_standard_name_, type_.name}));
    if (has_word(names, {"humidity", "mixing_ratio", "mass_fraction"})) {  // "1e-3" is no salinity
      for (std::string* side : {&units, &wanted}) {
        if (standard_spelling(*side) == "psu") *side = "g kg-1";
      }
    } else if (has_word(names, {"salinity", "psal", "salt"})) {  // "1" is the practical scale
      for (std::string* side : {&units, &wanted}) {
        if (standard_spelling(*side) == "1") *side = "psu";
      }
    }
    UnitComparison found = compare_units(units, wanted);
    using enum UnitComparison::Verdict;
    if (found.verdict == incompatible) {
      if (entry_.flag("use_predictions")) return {};  // the field only places them
      reject(
          "{} is in '{}', which cannot be converted to '{}', the units of the field '{}'. Observe "
          "another field or a "
          "derived one, or correct the units with type_units.{} or ensemble.units.{}.",
          subject(), units, wanted, field_->name, shown(type_.name), field_->name);
    }
    if (!standard_spelling(wanted).empty()) type_.units = field_units_;
    if (found.verdict == unknown) {
      file_.log.note(fmt::format(
          "the units '{}' are unknown, so {} is compared with the field '{}' without conversion",
          found.unknown, subject(), field_->name));
    }
    if (meaning_.is_difference || has_word(names, {"anomaly", "difference", "change_"}))
      found.conversion.offset = 0;
    if (!found.conversion.is_identity()) {
      file_.log.note(fmt::format("{} is converted from '{}' to '{}', the units of the field '{}'",
                                 subject(), units, wanted, field_->name));
    }
    return found.conversion;
  }

  void compare_standard_names() const {
    if (are_comparable(meaning_.standard_name, field_standard_name_) ||
        entry_.flag("use_predictions"))
      return;
    file_.log.warn(
        fmt::format("{} is {}, but the field '{}' is {}. If they differ, observe a derived field "
                    "that converts it.",
                    subject(), meaning_.standard_name, field_->name, field_standard_name_));
  }

  const EntryFile& file_;
  const Settings& entry_;
  const TypeMeaning& meaning_;
  ObservationType& type_;
  const Field* field_;
  std::string field_units_;
  std::string field_standard_name_;
};

double error_of(const Record& record, double value, const ValueRule& rule, double floor) {
  double error = rule.errors_are_variances ? sd_from_variance(record.error_sd) : record.error_sd;
  if (rule.errors_are_percent) error *= std::abs(record.value) / 100;
  error = rule.by_entry.of_difference(rule.error_scale * error);
  bool is_share = rule.errors_are_percent;
  if (std::isnan(error)) {
    is_share = !std::isnan(rule.error_share);
    error = !is_share ? rule.error_sd
                      : std::hypot(rule.error_share * value,
                                   std::isnan(rule.error_sd) ? 0 : rule.error_sd);
  }
  // Any share of a value of zero is zero, which is no mistake of the file.
  return error > 0 || (error == 0 && (is_share || record.value == 0)) ? std::max(error, floor)
                                                                      : error;
}

}  // namespace

void settle_values(const EntryFile& file, const std::vector<TypeMeaning>& meanings,
                   ObservationSet& set) {
  std::vector<ValueRule> rules;
  file.comm.agree([&] {
    for (std::size_t type = 0; type < set.types.size(); ++type)
      rules.push_back(RuleMaker(file, meanings[type], set.types[type]).make());
  });
  const double floor = file.entry.number_or("error_floor", 0);
  for (Index i = 0; i < set.size(); ++i) {
    Record& record = set.records[i];
    const ValueRule& rule = rules[record.type];
    const double value = rule.by_entry(record.value);
    record.error_sd = rule.to_field.of_difference(error_of(record, value, rule, floor));
    record.value = rule.to_field(value);
    if (!record.has_given_prediction) continue;
    for (double& prediction : set.predicted.column(i))
      prediction = rule.to_field(rule.by_entry(prediction));
  }
}

}  // namespace kalmia::obs_io
