#include "io/model_files/member_times.hpp"

#include <netcdf.h>

#include <algorithm>
#include <cmath>

#include "core/text.hpp"
#include "io/model_files/encoding.hpp"
#include "io/observations/dates.hpp"

namespace kalmia::model_files {
namespace {

/// The part of a variable that belongs to the field's record; nothing if it has other dimensions.
std::optional<Slab> record_in(const Variable& variable, const FieldPlan& plan) {
  Slab slab = variable.whole();
  const std::size_t rank = slab.start.size() - (variable.type == NC_CHAR ? 1 : 0);
  if (rank > slab.start.size() || slab.size() == 0) return std::nullopt;
  const std::vector<Dimension>& dimensions = plan.variable->dimensions;
  for (std::size_t d = 0; d < rank; ++d) {
    if (slab.count[d] == 1) continue;
    const std::size_t f =
        std::ranges::find(dimensions, variable.dimensions[d]) - dimensions.begin();
    if (f == dimensions.size() || plan.placement.axes[f] != Axis::fixed) return std::nullopt;
    slab.start[d] = plan.placement.whole.start[f];
    slab.count[d] = 1;
  }
  return slab;
}

/// As 2005-08-28_12:00:00.
std::optional<ValidTime> from_text(std::string text) {
  std::ranges::replace(text, '_', ' ');
  text = trimmed(text.substr(0, text.find('\0')));
  const std::optional<double> seconds = obs_io::parse_date(text);
  if (!seconds) return std::nullopt;
  return ValidTime{*seconds, true, obs_io::format_date(*seconds)};
}

std::optional<ValidTime> time_in(const Variable& variable, const FieldPlan& plan) {
  const std::optional<Slab> slab = record_in(variable, plan);
  if (!slab) return std::nullopt;
  if (variable.type == NC_CHAR) {
    std::string text(slab->size(), '\0');
    variable.file->read(variable, *slab, text.data());
    return from_text(text);
  }
  const std::string units = variable.text("units");
  const auto scale = obs_io::parse_time_units(units);
  if (!scale || !holds_numbers(variable)) return std::nullopt;
  double stored = 0;  // as wide as any type
  double value = 0;
  std::uint8_t is_missing = 0;
  variable.file->read(variable, *slab, &stored);
  Encoding(variable).decode(&stored, {}, &value, &is_missing);
  const double seconds = scale->origin + value * scale->seconds;
  if (is_missing != 0 || !(std::abs(seconds) < 1e13)) return std::nullopt;
  const std::string calendar = lower_case(variable.text("calendar"));
  // A model's year 1 is seldom a date.
  constexpr double year_1700 = -8.5e9;
  const bool is_real =
      (calendar.empty() || calendar == "standard" || calendar.ends_with("gregorian")) &&
      seconds > year_1700;
  return ValidTime{seconds, is_real,
                   is_real ? obs_io::format_date(seconds) : fmt::format("{} {}", value, units)};
}

}  // namespace

std::optional<ValidTime> valid_time(const ModelFile& file, const FieldPlan& plan) {
  // A dimension's own variable, or one that the field names, comes before any other.
  std::vector<std::string> names;
  for (const Dimension& dimension : plan.variable->dimensions) names.push_back(dimension.name);
  for (const std::string& name : plan.variable->words("coordinates")) names.push_back(name);
  names.insert(names.begin(), "valid_time");
  for (const char* name : {"time", "Time", "Times", "xtime", "XTIME", "ocean_time"})
    names.emplace_back(name);
  for (const std::string& name : names) {
    const Variable* variable = find_near(*plan.variable, name, file);
    if (variable == nullptr || variable->text("standard_name") == "forecast_reference_time")
      continue;
    if (auto time = time_in(*variable, plan)) return time;
  }
  return from_text(file.globals().text("Restart_Time"));
}

std::optional<ValidTime> common_time(const std::vector<std::optional<ValidTime>>& times,
                                     const Paths& paths, Log& log) {
  const auto agree = [](const std::optional<ValidTime>& a, const std::optional<ValidTime>& b) {
    return a && b && std::abs(a->seconds - b->seconds) < 1;
  };
  std::optional<ValidTime> common;
  Index most = 0;
  for (const auto& time : times) {
    const Index count =
        std::ranges::count_if(times, [&](const auto& other) { return agree(time, other); });
    if (count > most) common = time;
    most = std::max(most, count);
    if (2 * most > std::ssize(times)) break;
  }
  std::vector<std::string> others;
  for (std::size_t m = 0; m < times.size(); ++m) {
    if (times[m] && !agree(times[m], common))
      others.push_back(fmt::format("'{}' at {}", paths[m].string(), times[m]->shown));
  }
  if (!common || others.empty()) return common;
  constexpr std::size_t most_named = 4;
  if (others.size() > most_named) {
    others[most_named - 1] = fmt::format("and {} more", others.size() - most_named + 1);
    others.resize(most_named);
  }
  log.warn(fmt::format(
      "the members are not valid at one time: {} of {} at {}, but {}. Is a file left over from "
      "another cycle?",
      most, times.size(), common->shown, join(others)));
  return most > 1 ? common : std::nullopt;
}

void warn_of_far_observations(const Communicator& comm, const ValidTime& members,
                              const ObservationSet& observations, const Settings& settings,
                              Log& log) {
  const std::vector<Settings> entries = settings.entries("observations");
  if (!members.is_real || entries.empty()) return;
  // The records' times are on the model's clock, which the entries define.
  double origin = 0;
  double unit = 1;
  for (const Settings& entry : entries) {
    if (entry.has("time_origin"))
      origin = obs_io::parse_date(entry.text("time_origin")).value_or(0);
    if (entry.has("time_unit")) unit = obs_io::seconds_in(entry.text("time_unit")).value_or(1);
  }
  const double limit = settings.number("quality.far_days");
  double nearest = infinity;
  double earliest = infinity;
  double latest = -infinity;
  Index far = 0;
  for (const Record& record : observations.records) {
    if (!record.is_active() || !record.is_dated || std::isnan(record.time)) continue;
    const double days = (origin + record.time * unit - members.seconds) / obs_io::seconds_per_day;
    nearest = std::min(nearest, std::abs(days));
    earliest = std::min(earliest, days);
    latest = std::max(latest, days);
    far += std::abs(days) > limit ? 1 : 0;
  }
  nearest = comm.min(nearest);
  earliest = comm.min(earliest);
  latest = comm.max(latest);
  far = comm.sum(far);
  const bool are_all_apart = !settings.has("quality.far_days") && nearest > 1 && nearest < infinity;
  if (far == 0 && !are_all_apart) return;
  log.warn(fmt::format(
      "{} up to {:.4g} days {} the members' time, {}. They are used as if they were made then: "
      "choose others with quality.window_dates, or raise quality.far_days.",
      far > 0 ? fmt::format("{} observations lie", far)
              : "no observation is of the same day: they lie",
      std::round(10 * std::max(-earliest, latest)) / 10, -earliest > latest ? "before" : "after",
      members.shown));
}

}  // namespace kalmia::model_files
