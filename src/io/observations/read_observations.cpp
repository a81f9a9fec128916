// Chooses each file's reader, and joins the ranks' and files' parts.

#include <cmath>
#include <utility>

#include "core/files.hpp"
#include "core/text.hpp"
#include "io/model_files/file_patterns.hpp"
#include "io/observation_files.hpp"
#include "io/observations/entry_settings.hpp"
#include "io/observations/line_reader.hpp"
#include "io/observations/linked_order.hpp"
#include "io/observations/obs_seq.hpp"
#include "io/observations/own_lines.hpp"
#include "io/observations/position_units.hpp"
#include "io/observations/text_values.hpp"
#include "io/observations/type_conventions.hpp"
#include "io/observations/value_units.hpp"
#include "io/run_outputs.hpp"
#include "quantities/units.hpp"

namespace kalmia {
namespace {

using namespace obs_io;

class EntryOptions : public ReadOptions {
 public:
  explicit EntryOptions(Settings entry) : entry_(std::move(entry)) {}
  bool has(const std::string& key) const override { return entry_.has(key); }
  std::string text(const std::string& key) const override { return entry_.text_or(key, ""); }
  std::vector<double> numbers(const std::string& key) const override { return entry_.numbers(key); }
  bool flag(const std::string& key) const override { return entry_.flag(key); }
  std::vector<std::string> texts(const std::string& key) const override {
    return entry_.texts(key);
  }
  std::vector<std::string> names(const std::string& table) const override {
    return entry_.names(table);
  }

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

FilePart read_part(const EntryFile& file) {
  const Communicator& comm = file.comm;
  const EntryOptions options(file.entry);
  ReadRequest request{file.path,   options,     file.model.axis_names,
                      comm.rank(), comm.size(), comm.size() == 1};
  request.missing = {file.entry.numbers("missing")};
  request.is_on_plane = file.model.layout != nullptr && !file.model.layout->geometry.is_sphere;
  request.wants_stations = file.settings.has("grid.stations") || file.entry.has("columns.station");
  request.wants_own_lines =
      file.settings.has("output.obs_seq") && file.settings.flag("output.obs_seq");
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

/// Numbers the types alike on all ranks, in order of first appearance.
void unite_types(const EntryFile& file, FilePart& part) {
  std::vector<std::string> described;  // each as its texts, with their lengths, and then its flags
  for (std::size_t type = 0; type < part.types.size(); ++type) {
    const TypeMeaning& own = part.meanings[type];
    std::string& all = described.emplace_back();
    for (const std::string& text :
         {part.types[type], own.units, own.standard_name, own.usual_field, own.error_units})
      all += fmt::format("{} {}", text.size(), text);
    all += {char(own.are_units_implied), char(own.has_variances), char(own.is_difference)};
  }
  FilePart united;
  for (std::string rest : file.comm.distinct(described)) {
    std::array<std::string, 5> text;
    for (std::string& one : text) {
      one = rest.substr(rest.find(' ') + 1, std::stoul(rest));
      rest.erase(0, rest.find(' ') + 1 + one.size());
    }
    const std::array flag{rest[0] != 0, rest[1] != 0, rest[2] != 0};
    const std::string name = as_utf8(text[0]);
    united.type_number(name, file.path,
                       {text[1], text[2], text[3], text[4], flag[0], flag[1], flag[2]});
    if (name != text[0]) {
      file.log.warn(
          fmt::format("'{}' is not UTF-8, and was read as Windows-1252. If the type '{}' looks "
                      "wrong, set `encoding`.",
                      file.path.string(), name));
    }
  }
  std::vector<std::int32_t> numbers;
  numbers.reserve(part.types.size());
  for (std::size_t type = 0; type < part.types.size(); ++type)
    numbers.push_back(
        united.type_number(as_utf8(part.types[type]), file.path, part.meanings[type]));
  for (Record& record : part.records) record.type = numbers[record.type];
  part.types = std::move(united.types);
  part.meanings = std::move(united.meanings);
}

Matrix given_predictions(const EntryFile& file, const FilePart& part) {
  const Communicator& comm = file.comm;
  const Index members = comm.max(part.predictions.empty() ? 0 : part.members);
  if (comm.any(!part.predictions.empty() && part.members != members)) {
    reject("the records of '{}' differ in their number of predicted values", file.path.string());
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
void follow_links(const EntryFile& file, FilePart& part) {
  const Communicator& comm = file.comm;
  Log& log = file.log;
  const std::string name = file.path.string();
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

/// Table by table, and within each by rank.
void number_records(const Communicator& comm, FilePart& part) {
  part.table_ends.push_back(std::ssize(part.records));
  Index first = 0;
  Index i = 0;
  for (const Index end : part.table_ends) {
    Index next = first + comm.sum_before(end - i);
    first += comm.sum(end - i);
    for (; i < end; ++i) part.records[i].id = next++;
  }
}

/// An obs_seq file states no units, and DART's converters differ in some.
void settle_dart_units(const Communicator& comm, const ObservationSet& set,
                       std::vector<TypeMeaning>& meanings) {
  std::vector<std::optional<UnitsBySize>> rules(meanings.size());
  std::ranges::transform(meanings, rules.begin(), dart_units_by_size);
  std::vector<Index> votes(rules.size());
  for (const Record& record : set.records) {
    const auto& rule = rules[record.type];
    if (rule && std::isfinite(record.value) && record.value != 0)
      votes[record.type] += record.value > rule->limit ? 1 : -1;
  }
  comm.reduce(votes, MPI_SUM);
  for (std::size_t type = 0; type < rules.size(); ++type) {
    const auto& rule = rules[type];
    if (rule && votes[type] != 0)
      meanings[type].units = votes[type] > 0 ? rule->above : rule->below;
  }
}

/// Takes the part's records, numbered from `first_number`, and does to them what the entry says.
ObservationSet assemble(const EntryFile& file, FilePart& part, Index first_number,
                        const std::shared_ptr<OwnLines>& own_lines) {
  for (const std::string& warning : file.comm.distinct(part.warnings)) file.log.warn(warning);
  number_records(file.comm, part);
  if (part.first_link) follow_links(file, part);
  unite_types(file, part);
  ObservationSet set;
  for (std::size_t type = 0; type < part.types.size(); ++type)
    set.types.push_back(type_for(file, part.types[type], part.meanings[type]));
  set.predicted = given_predictions(file, part);
  set.records = std::move(part.records);
  for (Record& record : set.records) {
    record.number = first_number + record.id;
    record.is_dated = part.has_dates;
  }
  if (part.first_link && file.comm.any(!part.own_lines.empty())) {
    std::vector<Index> numbers(set.size());
    std::ranges::transform(set.records, numbers.begin(), &Record::number);
    store_own_lines(file.comm, numbers, std::exchange(part.own_lines, {}), *own_lines);
    for (ObservationType& type : set.types) type.own_lines = own_lines;
  }
  apply_missing_codes(file.entry, set);
  settle_positions(file, part, set);
  if (part.first_link) settle_dart_units(file.comm, set, part.meanings);
  settle_values(file, part.meanings, set);
  set.sort();
  return set;
}

/// The files of an entry: those that match its pattern, without the absent ones if it is optional.
std::vector<std::filesystem::path> files_of(const Communicator& comm, const Settings& entry,
                                            Log& log) {
  namespace fs = std::filesystem;
  const fs::path given = entry.path("file");
  const bool is_optional = entry.flag("optional");
  std::vector<std::string> found;
  std::vector<std::string> warnings;
  comm.on_root([&] {
    std::error_code unknown;
    const bool is_pattern =
        given.string().find_first_of("*?[{") != std::string::npos && !fs::exists(given, unknown);
    for (const fs::path& path :
         is_pattern ? model_files::files_matching(given) : std::vector{given})
      found.push_back(path);
    if (found.empty() && !is_optional)
      reject(
          "no observation file matches '{}'. If that may happen, set optional = true in its entry.",
          given.string());
    if (found.empty()) found = {given.string()};
    std::erase_if(found, [&](const std::string& path) {
      const bool is_absent = fs::status(path, unknown).type() == fs::file_type::not_found;
      if (is_absent && !is_optional) {
        reject(
            "cannot read the observation file '{}': No such file or directory. If that may happen, "
            "set optional = true in its entry.",
            path);
      }
      if (!is_optional ||
          !(is_absent || (fs::is_regular_file(path, unknown) && fs::file_size(path, unknown) == 0)))
        return false;
      warnings.push_back(fmt::format("the optional observation file '{}' is {}", path,
                                     is_absent ? "absent" : "empty"));
      return true;
    });
  });
  for (const std::string& warning : comm.gather_texts(warnings)) log.warn(warning);
  found = comm.gather_texts(found);
  return {found.begin(), found.end()};
}

/// If the field states no units, then nothing has converted a type that comes in two.
void require_same_units(const EntryFile& file, const ObservationType& first,
                        const ObservationType& second) {
  const Field* field = file.field_of(first);
  if (field == nullptr || first.units == second.units) return;
  file.comm.agree([&] {
    const UnitComparison both = compare_units(first.units, second.units);
    if (both.conversion.is_identity() && both.verdict != UnitComparison::Verdict::incompatible)
      return;
    reject(
        "observations of '{}' come in '{}' and, in '{}', in '{}', but the field states no units to "
        "convert them to. Set ensemble.units.{}.",
        first.name, first.units, file.path.string(), second.units, field->name);
  });
}

/// Types of the same name and field become one.
void append(ObservationSet& all, ObservationSet more, const EntryFile& file) {
  std::vector<std::int32_t> numbers;
  for (const ObservationType& type : more.types) {
    const auto same = std::ranges::find_if(all.types, [&](const ObservationType& other) {
      return other.name == type.name && other.field == type.field;
    });
    numbers.push_back(std::int32_t(same - all.types.begin()));
    if (same == all.types.end()) {
      all.types.push_back(type);
      continue;
    }
    if (type.own_lines) same->own_lines = type.own_lines;
    require_same_units(file, *same, type);
  }
  for (Record& record : more.records) record.type = numbers[record.type];
  const Index before = all.predicted.rows();
  const Index added = more.predicted.rows();
  if (before > 0 && added > 0 && before != added) {
    reject("'{}' has predicted values for {} members, but an earlier file has them for {}",
           file.path.string(), added, before);
  }
  Matrix predicted(std::max(before, added), all.size() + more.size());
  std::ranges::copy(all.predicted.values(), predicted.data());
  std::ranges::copy(more.predicted.values(), predicted.data() + predicted.rows() * all.size());
  all.predicted = std::move(predicted);
  append_moving(all.records, more.records);
}

}  // namespace

FileContents inspect_observations(const Communicator& comm, const Settings& entry, Log& log) {
  const Settings none;
  const ObservedModel unknown;
  const EntryFile file{
      comm, none, entry, unknown, log, entry.path("file"), entry.path("file").string()};
  FilePart part = read_part(file);
  FileContents contents{.format = part.format,
                        .rows = comm.sum(part.rows),
                        .members = comm.max(part.members),
                        .has_dates = part.has_dates,
                        .has_errors = !lacks_errors(entry, part),
                        .has_positions = part.has_positions || entry.has("x"),
                        .z_kind = part.z.kind,
                        .z_units = part.z.units};
  contents.observations = assemble(file, part, 0, nullptr);
  if (!contents.has_errors)
    contents.undecided.emplace_back(
        "the file gives no errors, so an analysis needs error_sd in its [[observations]] entry");
  if (!part.has_values)
    contents.undecided.emplace_back("the file gives no values, so an analysis needs columns.value");
  if (!contents.has_positions) {
    contents.undecided.emplace_back(part.has_stations
                                        ? "the file names stations but gives no positions, so an "
                                          "analysis needs grid.stations, or x and y"
                                        : "the file gives no positions, so an analysis needs "
                                          "columns.x and columns.y, or x and y");
  }
  return contents;
}

ObservationSet read_observations(const Communicator& comm, const Settings& settings,
                                 const ObservedModel& model, Log& log) {
  const std::vector<Settings> entries = settings.entries("observations");
  std::vector<EntryFile> files;

  for (const Settings& entry : entries) {
    for (const std::filesystem::path& path : files_of(comm, entry, log)) {
      files.push_back({comm, settings, entry, model, log, path, entry.path("file").string()});
    }
  }
  if (settings.has("output.directory"))
    comm.on_root([&] { require_inputs_safe(settings, settings.path("output.directory")); });
  ObservationSet all;
  Index count = 0;
  const auto own_lines = std::make_shared<OwnLines>();
  for (const EntryFile& file : files) {
    FilePart part = read_part(file);
    ObservationSet set = assemble(file, part, count, own_lines);
    require_essentials(file, part, set);
    if (!part.has_positions && !file.entry.has("x") &&
        !(part.has_stations && settings.has("grid.stations"))) {
      log.warn(
          fmt::format("'{}' gives no x or longitude. Name its column with columns.x, or set {}.",
                      file.label, part.has_stations ? "grid.stations to find its stations" : "x"));
    }
    settle_times(settings, file.entry, part, set);
    count += comm.sum(set.size());
    append(all, std::move(set), file);
  }
  return all;
}

}  // namespace kalmia
