// Chooses each file's reader, and joins the ranks' and files' parts.

#include <cmath>

#include "core/files.hpp"
#include "core/text.hpp"
#include "io/observation_files.hpp"
#include "io/observations/entry_settings.hpp"
#include "io/observations/line_reader.hpp"
#include "io/observations/linked_order.hpp"
#include "io/observations/obs_seq.hpp"
#include "io/observations/text_values.hpp"
#include "io/run_outputs.hpp"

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
  request.missing = {entry.numbers("missing")};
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
  for (const std::string& name : united.types) types.push_back({name, field_of(entry, name)});
  return types;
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
  if (settings.has("output.directory"))
    comm.on_root([&] { require_inputs_safe(settings, settings.path("output.directory")); });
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
  return all;
}

}  // namespace kalmia
