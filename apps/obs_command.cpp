// kalmia obs: what an observation file holds.

#include <cstdio>
#include <nlohmann/json.hpp>

#include "apps/commands.hpp"
#include "core/text.hpp"
#include "io/observation_files.hpp"
#include "io/observations/dates.hpp"
#include "obs/quality_control.hpp"
#include "parallel/environment.hpp"

namespace kalmia {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::array record_parts{&Record::x,    &Record::y,     &Record::z,
                                  &Record::time, &Record::value, &Record::error_sd};
constexpr std::array part_names{"x", "y", "z", "time", "value", "error_sd"};

/// The least and greatest finite number of each part, for each type and then for all together.
class Extents {
 public:
  Extents(const Communicator& comm, const ObservationSet& set)
      : least_((set.types.size() + 1) * record_parts.size(), infinity),
        most_(least_.size(), -infinity) {
    for (const Record& record : set.records) {
      for (std::size_t part = 0; part < record_parts.size(); ++part) {
        const double number = record.*record_parts[part];
        if (!std::isfinite(number)) continue;
        for (const std::size_t group : {std::size_t(record.type), set.types.size()}) {
          const std::size_t i = group * record_parts.size() + part;
          least_[i] = std::min(least_[i], number);
          most_[i] = std::max(most_[i], number);
        }
      }
    }
    comm.reduce(least_, MPI_MIN);
    comm.reduce(most_, MPI_MAX);
  }

  Json of(std::size_t group) const {
    Json extent = Json::object();
    for (std::size_t part = 0; part < record_parts.size(); ++part) {
      const std::size_t i = group * record_parts.size() + part;
      if (least_[i] <= most_[i]) extent[part_names[part]] = {least_[i], most_[i]};
    }
    return extent;
  }

 private:
  std::vector<double> least_;
  std::vector<double> most_;
};

Json describe(const Communicator& comm, const FileContents& file) {
  const ObservationSet& set = file.observations;
  const Extents extents(comm, set);
  const StatusCounts counts = count_statuses(comm, set);
  Json json{{"kalmia_format_version", 1},
            {"format", file.format},
            {"count", file.rows},
            {"observations", comm.sum(set.size())},
            {"predicted_members", file.members},
            {"extent", extents.of(set.types.size())}};
  if (file.has_dates && json["extent"].contains("time")) {
    const Json times = json["extent"]["time"];
    json["dates"] = Json::array({obs_io::format_date(times[0]), obs_io::format_date(times[1])});
  }
  if (!file.z_units.empty()) json["z_units"] = file.z_units;
  json["types"] = Json::object();
  for (std::size_t type = 0; type < set.types.size(); ++type) {
    Index total = counts[type][0];
    Json rejected = Json::object();
    for (std::size_t status = 1; status < status_names.size(); ++status) {
      total += counts[type][status];
      if (counts[type][status] > 0) rejected[status_names[status]] = counts[type][status];
    }
    if (total == 0) continue;
    const ObservationType& own = set.types[type];
    const bool is_taken = json["types"].contains(own.name);  // by its values in other units
    Json& entry = json["types"][is_taken ? fmt::format("{} ({})", own.name, own.units) : own.name];
    entry = {{"count", total},
             {"usable", counts[type][0]},
             {"rejected", rejected},
             {"extent", extents.of(type)}};
    if (!own.units.empty()) entry["units"] = own.units;
    if (!own.standard_name.empty()) entry["standard_name"] = own.standard_name;
  }
  return json;
}

std::string range_text(const Json& extent, const char* part) {
  if (!extent.contains(part)) return "none";
  return fmt::format("{:.7g} to {:.7g}", extent[part][0].get<double>(),
                     extent[part][1].get<double>());
}

/// A file's words must not steer the terminal.
std::string printable(std::string text) {
  std::ranges::replace_if(
      text, [](unsigned char c) { return c < ' '; }, '?');
  return text;
}

std::string units_text(const Json& json, const char* key) {
  return json.contains(key) ? " " + printable(json[key].get<std::string>()) : "";
}

std::string as_table(const Json& json) {
  std::string text =
      fmt::format("{}: {} records, {} observations\n", json["format"].get<std::string>(),
                  json["count"].get<Index>(), json["observations"].get<Index>());
  for (const char* part : {"x", "y", "z"})
    text += fmt::format("  {:5} {}{}\n", part, range_text(json["extent"], part),
                        part[0] == 'z' ? units_text(json, "z_units") : "");
  text += fmt::format("  time  {}\n", json.contains("dates") ? join(json["dates"], " to ")
                                                             : range_text(json["extent"], "time"));
  std::size_t width = 4;
  for (const auto& type : json["types"].items()) width = std::max(width, type.key().size());
  const auto row = [&](const std::string& type, const std::string& count, const std::string& usable,
                       const std::string& values, const std::string& errors,
                       const std::string& rejected) {
    text += fmt::format("{:{}} {:>9} {:>9}  {:28}  {:24}  {}\n", type, width, count, usable, values,
                        errors, rejected);
  };
  text += '\n';
  row("type", "count", "usable", "value", "error_sd", "rejected");
  for (const auto& item : json["types"].items()) {
    const Json& type = item.value();
    std::vector<std::string> reasons;
    for (const auto& reason : type["rejected"].items())
      reasons.push_back(reason.value().dump() + " " + reason.key());
    row(printable(item.key()), type["count"].dump(), type["usable"].dump(),
        range_text(type["extent"], "value") + units_text(type, "units"),
        range_text(type["extent"], "error_sd"), reasons.empty() ? "none" : join(reasons));
  }
  return text;
}

}  // namespace

void obs_command(const Communicator& world, const std::filesystem::path& file,
                 const Config& overrides, bool as_json) {
  Config config = overrides;
  config.set("observations[0].file",
             Json(file.string()).dump(-1, ' ', false, Json::error_handler_t::replace));
  const Settings settings = load_settings(world, config);
  Log log(world.is_root());
  FileContents contents =
      inspect_observations(world, settings.entries("observations").front(), log);
  for (const std::string& need : contents.undecided) log.note(need);
  QualityControl(Settings(), {}).check_records(contents.observations, false);
  const Json json = describe(world, contents);
  for (const std::string& key : settings.unread())
    log.note(key + " has no effect on what is shown");
  if (!world.is_root()) return;
  const std::string text =
      as_json ? json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n" : as_table(json);
  std::fputs(text.c_str(), stdout);
}

}  // namespace kalmia
