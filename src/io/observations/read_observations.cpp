// Chooses each file's reader, applies its entry's settings, and joins the ranks' and files' parts.

#include <cmath>

#include "core/files.hpp"
#include "core/text.hpp"
#include "io/observation_files.hpp"
#include "io/observations/line_reader.hpp"
#include "io/observations/linked_order.hpp"
#include "io/observations/obs_seq.hpp"
#include "io/observations/text_values.hpp"

namespace kalmia {
namespace {

using namespace obs_io;

class EntryOptions : public ReadOptions {
 public:
  explicit EntryOptions(Settings entry) : entry_(std::move(entry)) {}
  std::string text(const std::string& key) const override { return entry_.text_or(key, ""); }
  std::vector<double> numbers(const std::string& key) const override { return entry_.numbers(key); }
  bool flag(const std::string& key) const override { return entry_.flag(key); }

 private:
  Settings entry_;
};

using Reader = FilePart (*)(const ReadRequest&);

/// By the file's content, not its name.
Reader reader_for(const ReadRequest& request) {
  require_readable(request.path, "observation file");
  if (!std::filesystem::is_regular_file(request.path)) {
    reject("the observation file '{}' is a pipe or a device. Save it as a file first.",
           request.path.string());
  }
  std::string head(32, '\0');
  std::ifstream(request.path, std::ios::binary).read(head.data(), std::ssize(head));
  if ((head.starts_with("CDF") && head[3] < ' ') || head.starts_with("\x89HDF")) return read_netcdf;
  if (const auto at = head.find("obs_sequence"); at != std::string::npos && head.find('\0') < at) {
    reject(
        "'{}' is a binary obs_seq file, and only the text form can be read. Convert it with DART's "
        "obs_sequence_tool, with write_binary_obs_sequence = .false. in &obs_sequence_nml.",
        request.path.string());
  }
  LineReader lines(request);
  std::string_view line;
  while (lines.next(line) && trimmed(line).empty()) line = {};
  if (trimmed(line).starts_with("num_copies:")) {
    reject(
        "'{}' is an obs_seq file of DART's earliest form, with no table of types. Make it again "
        "with a recent DART.",
        request.path.string());
  }
  return trimmed(line) == "obs_sequence" ? read_obs_seq : read_csv;
}

FilePart read_part(const Communicator& comm, const Settings& entry, const AxisNames& axis_names) {
  const EntryOptions options(entry);
  ReadRequest request{entry.path("file"), options,     axis_names,
                      comm.rank(),        comm.size(), comm.size() == 1};
  Reader reader = nullptr;
  comm.agree([&] { reader = reader_for(request); });
  FilePart part;
  try {
    comm.agree([&] { part = reader(request); });
  } catch (const Error&) {
    // Only a pass from the start knows line numbers, and which line breaks lie within quotes.
    if (request.is_sequential || reader == read_netcdf) throw;
    request.is_sequential = true;
    comm.agree([&] { part = reader(request); });
  }
  if (const Index rows = comm.sum(part.rows);
      part.declared_rows >= 0 && rows != part.declared_rows) {
    reject("'{}' is {}: it declares {} records, but holds {}", request.path.string(),
           rows < part.declared_rows ? "truncated" : "damaged", part.declared_rows, rows);
  }
  return part;
}

/// The names given for "table.*" may differ from the file's in letter case.
std::string key_for(const Settings& entry, const std::string& table, const std::string& type) {
  std::string exact = table + "." + type;
  if (entry.has(exact)) return exact;
  for (const std::string& name : entry.names(table)) {
    if (lower_case(name) == lower_case(type)) return fmt::format("{}.{}", table, name);
  }
  return exact;
}

/// Numbers the types alike on all ranks, in order of first appearance, and gives each its field.
std::vector<ObservationType> unite_types(const Communicator& comm, const Settings& entry,
                                         FilePart& part, Log& log) {
  FilePart united;
  const std::filesystem::path path = entry.path("file");
  for (const std::string& name : comm.gather_texts(part.types)) {
    const std::string text = as_utf8(name);
    united.type_number(text, path);
    if (text == name) continue;
    log.warn(
        fmt::format("'{}' is not UTF-8, and was read as Windows-1252. If the type '{}' looks "
                    "wrong, set `encoding`.",
                    path.string(), text));
  }
  std::vector<std::int32_t> numbers;
  numbers.reserve(part.types.size());
  for (const std::string& name : part.types)
    numbers.push_back(united.type_number(as_utf8(name), path));
  for (Record& record : part.records) record.type = numbers[record.type];

  std::vector<ObservationType> types;
  types.reserve(united.types.size());
  for (const std::string& name : united.types) {
    const std::string key = key_for(entry, "fields", name);
    types.push_back({name, entry.has(key) ? entry.text(key) : entry.text_or("field", name)});
  }
  return types;
}

/// Applies missing-value codes and the vertical scale, and fills in what the file lacks.
void complete_records(const Settings& entry, ObservationSet& set) {
  const std::vector<double> codes = entry.numbers("missing");
  const auto is_code = [&](double number) {  // as a float too, which is how files often store it
    return std::ranges::any_of(
        codes, [&](double code) { return number == code || number == double(float(code)); });
  };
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
      if (is_code(*part)) *part = absent;
    }
    if (z_scale != 1 && set.types[record.type].name != identity_type) record.z *= z_scale;
    fill(record.x, place[0]);
    fill(record.y, place[1]);
    fill(record.z, place[2]);
    fill(record.error_sd, errors[record.type]);
    if (record.error_sd > 0) record.error_sd = std::max(record.error_sd, floor);
  }
}

Matrix given_predictions(const Communicator& comm, const Settings& entry, const FilePart& part) {
  const Index members = comm.max(part.predictions.empty() ? 0 : part.members);
  if (comm.any(!part.predictions.empty() && part.members != members)) {
    reject("the records of '{}' differ in their number of predicted values",
           entry.path("file").string());
  }
  Matrix predicted(members, std::ssize(part.records));
  auto next = part.predictions.begin();
  for (Index i = 0; members > 0 && i < predicted.columns(); ++i) {
    if (!part.records[i].has_given_prediction) continue;
    std::copy_n(next, members, predicted.column(i).begin());
    next += members;
  }
  return predicted;
}

/// Numbers the records along the file's linked list. Those that are not on it were deleted; they
/// come last, as flagged.
void follow_links(const Communicator& comm, const Settings& entry, FilePart& part, Log& log) {
  const std::string name = entry.path("file").string();
  const auto places = places_in_list(comm, part.first_link.value_or(0), std::move(part.links));
  if (!places) {  // as when records were cut out by hand
    return log.warn(fmt::format(
        "the linked list of '{}' is broken, so its records are taken in file order", name));
  }
  const Index unlisted = std::ranges::count(*places, -1);
  const Index listed = comm.sum(std::ssize(*places) - unlisted);
  Index next = listed + comm.sum_before(unlisted);
  for (std::size_t i = 0; i < places->size(); ++i) {
    part.records[i].id = (*places)[i] >= 0 ? (*places)[i] : next++;
    if ((*places)[i] < 0) part.records[i].status = Status::flagged;
  }
  if (listed == part.declared_rows) return;
  log.warn(fmt::format("{} records of '{}' are not on its linked list, and count as flagged",
                       part.declared_rows - listed, name));
}

void check_vertical_codes(const Communicator& comm, const Settings& entry, const FilePart& part,
                          Log& log) {
  std::vector<std::string> found;
  for (const auto& known : vertical_codes) {
    if (comm.any(std::ranges::count(part.records, known.second, &Record::vertical_code) > 0))
      found.emplace_back(known.first);
  }
  const bool are_heights = found == std::vector<std::string>{"surface", "height"};
  if (found.size() < 2 || are_heights || entry.has("vertical")) return;
  log.warn(fmt::format("'{}' mixes vertical coordinates in z: {}. Set `vertical` to the model's.",
                       entry.path("file").string(), join(found)));
}

/// Takes the part's records, numbered from 0.
ObservationSet assemble(const Communicator& comm, const Settings& entry, FilePart& part, Log& log) {
  for (const std::string& warning : comm.gather_texts(part.warnings)) log.warn(warning);
  Index next = comm.sum_before(std::ssize(part.records));
  for (Record& record : part.records) {
    record.id = next++;
    record.is_dated = part.has_dates;
  }
  if (part.first_link) {
    follow_links(comm, entry, part, log);
    check_vertical_codes(comm, entry, part, log);
  }
  ObservationSet set;
  set.types = unite_types(comm, entry, part, log);
  set.predicted = given_predictions(comm, entry, part);
  set.records = std::move(part.records);
  for (Record& record : set.records) record.number = record.id;
  complete_records(entry, set);
  set.sort();
  return set;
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

/// Turns dates into model time, and applies the windows.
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

/// Types of the same name and field become one.
void append(ObservationSet& all, ObservationSet more, Index first_number, const Settings& entry) {
  std::vector<std::int32_t> numbers;
  for (const ObservationType& type : more.types) {
    const auto same = std::ranges::find_if(all.types, [&](const ObservationType& other) {
      return other.name == type.name && other.field == type.field;
    });
    numbers.push_back(std::int32_t(same - all.types.begin()));
    if (same == all.types.end()) all.types.push_back(type);
  }
  for (Record& record : more.records) {
    record.type = numbers[record.type];
    record.number += first_number;
  }
  const Index before = all.predicted.rows();
  const Index added = more.predicted.rows();
  if (before > 0 && added > 0 && before != added) {
    reject("'{}' has predicted values for {} members, but an earlier file has them for {}",
           entry.path("file").string(), added, before);
  }
  Matrix predicted(std::max(before, added), all.size() + more.size());
  std::ranges::copy(all.predicted.values(), predicted.data());
  std::ranges::copy(more.predicted.values(), predicted.data() + predicted.rows() * all.size());
  all.predicted = std::move(predicted);
  if (all.records.empty()) return all.records.swap(more.records);
  all.records.insert(all.records.end(), more.records.begin(), more.records.end());
}

/// A misspelt name would have a type assimilated that was meant to be left out.
void check_type_lists(const Settings& settings, const ObservationSet& all, Log& log) {
  std::vector<std::string> known;
  known.reserve(all.types.size());
  for (const ObservationType& type : all.types) known.push_back(lower_case(type.name));
  for (const char* key : {"quality.evaluate_only", "quality.thin_types", "quality.superob_types"}) {
    for (const std::string& name : settings.texts(key)) {
      if (known.empty() || std::ranges::count(known, lower_case(name)) > 0) continue;
      log.warn(
          fmt::format("{} names '{}', but no observation file has that type. The nearest is '{}'.",
                      key, name, nearest_word(lower_case(name), known)));
    }
  }
}

}  // namespace

FileContents inspect_observations(const Communicator& comm, const Settings& entry, Log& log) {
  FilePart part = read_part(comm, entry, {});
  if (lacks_errors(entry, part))
    log.note(
        "the file gives no errors, so an analysis needs error_sd in its [[observations]] entry");
  return {part.format, comm.sum(part.rows), comm.max(part.members), part.has_dates,
          assemble(comm, entry, part, log)};
}

ObservationSet read_observations(const Communicator& comm, const Settings& settings,
                                 const AxisNames& axis_names, Log& log) {
  ObservationSet all;
  Index count = 0;
  for (const Settings& entry : settings.entries("observations")) {
    FilePart part = read_part(comm, entry, axis_names);
    ObservationSet set = assemble(comm, entry, part, log);
    require_essentials(settings, entry, part, set);
    if (!part.has_positions && !entry.has("x")) {
      log.warn(
          fmt::format("'{}' gives no x or longitude. Name its column with columns.x, or set x.",
                      entry.path("file").string()));
    }
    settle_times(settings, entry, part, set);
    const Index added = comm.sum(set.size());
    append(all, std::move(set), count, entry);
    count += added;
  }
  check_type_lists(settings, all, log);
  return all;
}

}  // namespace kalmia
