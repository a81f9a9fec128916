#include "io/observations/entry_settings.hpp"

#include <cmath>

#include "core/text.hpp"

namespace kalmia::obs_io {
namespace {

/// The names given for "table.*" may differ from the file's in letter case.
std::string key_for(const Settings& entry, const std::string& table, const std::string& type) {
  std::string exact = table + "." + type;
  if (entry.has(exact)) return exact;
  for (const std::string& name : entry.names(table)) {
    if (lower_case(name) == lower_case(type)) return fmt::format("{}.{}", table, name);
  }
  return exact;
}

double date_setting(const Settings& settings, const std::string& key, const std::string& text) {
  const auto date = parse_date(text);
  if (!date)
    reject("{}: '{}' is not a date such as 2024-02-01T12:00:00Z", settings.describe(key), text);
  return *date;
}

void apply_window(const Settings& settings, const std::string& key, const std::vector<double>& ends,
                  ObservationSet& set) {
  if (!settings.has(key)) return;
  if (ends.size() != 2 || ends[0] > ends[1])
    reject("{} must be [first, last], in that order", settings.describe(key));
  for (Record& record : set.records) {
    if (record.is_active() && (record.time < ends[0] || record.time > ends[1])) {
      record.status = Status::outside_window;
    }
  }
}

}  // namespace

std::string field_of(const Settings& entry, const std::string& type) {
  const std::string key = key_for(entry, "fields", type);
  return entry.has(key) ? entry.text(key) : entry.text_or("field", type);
}

void complete_records(const Settings& entry, ObservationSet& set) {
  const MissingCodes missing{entry.numbers("missing")};
  for (double& prediction : set.predicted.values()) prediction = missing(prediction);
  std::vector<double> errors;
  errors.reserve(set.types.size());
  for (const ObservationType& type : set.types) {
    const std::string key = key_for(entry, "type_error_sd", type.name);
    errors.push_back(entry.has(key) ? entry.number(key) : entry.number_or("error_sd", absent));
  }
  const std::array place{entry.number_or("x", absent), entry.number_or("y", absent),
                         entry.number_or("z", absent)};
  const double z_scale = entry.number("z_scale");
  const double floor = entry.number_or("error_floor", 0);
  const auto fill = [](double& part, double given) { part = std::isnan(part) ? given : part; };
  for (Record& record : set.records) {
    for (double* part :
         {&record.x, &record.y, &record.z, &record.time, &record.value, &record.error_sd}) {
      *part = missing(*part);
    }
    if (z_scale != 1 && set.types[record.type].name != identity_type) record.z *= z_scale;
    fill(record.x, place[0]);
    fill(record.y, place[1]);
    fill(record.z, place[2]);
    fill(record.error_sd, errors[record.type]);
    if (record.error_sd > 0) record.error_sd = std::max(record.error_sd, floor);
  }
}

bool lacks_errors(const Settings& entry, const FilePart& part) {
  return !part.has_errors && !entry.has("error_sd") && entry.names("type_error_sd").empty();
}

void require_essentials(const Settings& settings, const Settings& entry, const FilePart& part,
                        const ObservationSet& set) {
  const std::string name = entry.path("file").string();
  if (!part.has_values && !settings.flag("twin.enabled")) {
    reject("'{}' has no column `value`. Add one, or name it with columns.value.", name);
  }
  if (lacks_errors(entry, part)) {
    reject(
        "'{}' gives no errors. Add a column `error_sd` or `error_variance`, or set error_sd in "
        "its [[observations]] entry.",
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
    apply_window(settings, key, ends, set);
    if (entry.has("time_origin"))
      origin = date_setting(entry, "time_origin", entry.text("time_origin"));
  }
  if (part.has_seconds) {
    const double unit = seconds_in(entry.text("time_unit")).value_or(1);
    for (Record& record : set.records) record.time = (record.time - origin) / unit;
  }
  apply_window(settings, "quality.window", settings.numbers("quality.window"), set);
}

}  // namespace kalmia::obs_io
