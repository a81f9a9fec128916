#include "io/observations/entry_settings.hpp"

#include <cmath>

#include "core/text.hpp"
#include "obs/placement.hpp"

namespace kalmia::obs_io {
namespace {

double date_setting(const Settings& settings, const std::string& key, const std::string& text) {
  const auto date = parse_date(text);
  if (!date)
    reject("{}: '{}' is not a date such as 2024-02-01T12:00:00Z", settings.describe(key), text);
  return *date;
}

void apply_window(const Settings& settings, const std::string& key, const std::vector<double>& ends,
                  bool needs_times, ObservationSet& set) {
  if (!settings.has(key)) return;
  if (ends.size() != 2 || ends[0] > ends[1])
    reject("{} must be [first, last], in that order", settings.describe(key));
  for (Record& record : set.records) {
    const bool is_outside =
        std::isnan(record.time) ? needs_times : record.time < ends[0] || record.time > ends[1];
    if (record.is_active() && is_outside) record.status = Status::outside_window;
  }
}

}  // namespace

const Field* EntryFile::field_of(const ObservationType& type) const {
  const bool has_operator =
      model.operator_grids != nullptr && model.operator_grids->contains(type.name);
  return model.layout == nullptr || has_operator ? nullptr : observed_field(*model.layout, type);
}

std::string key_for(const Settings& entry, const std::string& table, const std::string& type) {
  std::string exact = table + "." + type;
  if (entry.has(exact)) return exact;
  for (const std::string& name : entry.names(table)) {
    if (lower_case(name) == lower_case(type)) return fmt::format("{}.{}", table, name);
  }
  return exact;
}

ObservationType type_for(const EntryFile& file, const std::string& name,
                         const TypeMeaning& meaning) {
  const std::string key = key_for(file.entry, "fields", name);
  const bool is_given = file.entry.has(key) || file.entry.has("field");
  ObservationType type{
      name, file.entry.has(key) ? file.entry.text(key) : file.entry.text_or("field", name),
      meaning.standard_name};
  if (is_given || meaning.usual_field.empty() || file.field_of({name, name}) != nullptr)
    return type;
  if (file.field_of({name, meaning.usual_field}) != nullptr) type.field = meaning.usual_field;
  return type;
}

void apply_missing_codes(const Settings& entry, ObservationSet& set) {
  const MissingCodes missing{entry.numbers("missing")};
  if (missing.codes.empty()) return;
  for (double& prediction : set.predicted.values()) prediction = missing(prediction);
  for (Record& record : set.records) {
    for (double* part :
         {&record.x, &record.y, &record.z, &record.time, &record.value, &record.error_sd})
      *part = missing(*part);
  }
}

bool lacks_errors(const Settings& entry, const FilePart& part) {
  return !part.has_errors && !entry.has("error_sd") && !entry.has("error_relative") &&
         entry.names("type_error_sd").empty() && entry.names("type_error_relative").empty();
}

void require_essentials(const EntryFile& file, const FilePart& part, const ObservationSet& set) {
  const Settings& entry = file.entry;
  const std::string name = file.path.string();
  if (!part.has_values && !file.settings.flag("twin.enabled")) {
    reject("'{}' has no column `value`. Add one, or name it with columns.value.", name);
  }
  if (lacks_errors(entry, part)) {
    reject(
        "'{}' gives no errors. Add a column `error_sd` or `error_variance`, or set error_sd in "
        "its [[observations]] entry, or error_relative for a share of the value.",
        name);
  }
  if (entry.flag("use_predictions") && set.predicted.rows() == 0 && !set.types.empty()) {
    reject("{}, but '{}' holds no predicted values for the members",
           entry.describe("use_predictions"), name);
  }
}

void settle_times(const Settings& settings, const Settings& entry, const FilePart& part,
                  ObservationSet& set) {
  double origin = 0;
  if (part.has_dates) {
    const std::string key = "quality.window_dates";
    std::vector<double> ends;
    for (const std::string& text : settings.texts(key))
      ends.push_back(date_setting(settings, key, text));
    apply_window(settings, key, ends, part.needs_dates, set);
    if (entry.has("time_origin"))
      origin = date_setting(entry, "time_origin", entry.text("time_origin"));
  }
  if (part.has_seconds) {
    const double unit = seconds_in(entry.text("time_unit")).value_or(1);
    for (Record& record : set.records) record.time = (record.time - origin) / unit;
  } else if (const auto own = seconds_in(part.time_units); own && entry.has("time_unit")) {
    const double factor = *own / seconds_in(entry.text("time_unit")).value_or(1);
    for (Record& record : set.records) record.time *= factor;
  }
  apply_window(settings, "quality.window", settings.numbers("quality.window"), part.needs_dates,
               set);
}

}  // namespace kalmia::obs_io
