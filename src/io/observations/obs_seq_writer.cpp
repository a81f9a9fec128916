// DART's obs_seq.final, in its text form.

#include <fmt/format.h>

#include <cmath>

#include "core/files.hpp"
#include "core/text.hpp"
#include "io/observations/dates.hpp"
#include "io/observations/obs_seq.hpp"
#include "io/observations/own_lines.hpp"
#include "io/observations/type_conventions.hpp"
#include "quantities/units.hpp"

namespace kalmia::obs_io {
namespace {

using TimeKey = std::pair<double, Index>;

TimeKey time_key(const Record& record) {
  return {std::isnan(record.time) ? -infinity : record.time, record.number};
}

/// DART's tools need time order. Regular samples of all ranks' records show where to cut it.
std::vector<Record> in_time_order(const Communicator& comm, std::vector<Record> records) {
  struct Sample {
    double time;
    Index number;
  };
  const Index step = 1 + comm.sum(std::ssize(records)) / (Index{32} * comm.size());
  std::ranges::sort(records, {}, time_key);
  std::vector<Sample> mine;
  for (Index i = 0; i < std::ssize(records); i += step)
    mine.push_back({time_key(records[i]).first, records[i].number});
  std::vector<TimeKey> samples;
  for (const Sample& sample : comm.gather(mine)) samples.emplace_back(sample.time, sample.number);
  std::ranges::sort(samples);
  std::vector<int> destinations;
  destinations.reserve(records.size());
  for (const Record& record : records) {
    const Index place = std::ranges::upper_bound(samples, time_key(record)) - samples.begin() - 1;
    destinations.push_back(int(owner_of(std::ssize(samples), comm.size(), place)));
  }
  records = ExchangePlan(comm, destinations, ExchangePlan::Pattern::scattered).send(records);
  std::ranges::sort(records, {}, time_key);
  return records;
}

/// DART's outgoing quality code.
int outcome_code(Status status) {
  using enum Status;
  if (status == used || status == out_of_reach) return 0;
  if (status == evaluated) return 1;
  if (status == outside_grid || status == missing_state || status == bad_prediction) return 4;
  if (status == flagged || status == bad_value || status == bad_error || status == bad_position)
    return 6;
  return status == outlier ? 7 : 5;
}

double or_missing(double number) { return std::isfinite(number) ? number : dart_missing; }

class ObsSeqText {
 public:
  ObsSeqText(const Communicator& comm, const ObservationSet& set, const ObsSeqStyle& style)
      : style_(style), types_(set.types), count_(comm.sum(set.size())) {
    is_line_ = !comm.any(std::ranges::any_of(set.records, [&](const Record& record) {
      return std::isfinite(record.y) || std::isfinite(level_of(record));
    }));
    for (const ObservationType& type : types_)
      to_dart_.push_back(
          unit_conversion(type.units, dart_convention(type.name).units).value_or(UnitConversion{}));
  }

  std::string header() const {
    std::string table;
    Index defined = 0;
    for (std::size_t type = 0; type < types_.size(); ++type) {
      if (types_[type].name == identity_type) continue;
      std::string name = types_[type].name.empty() ? "_" : types_[type].name;
      std::ranges::replace_if(
          name, [](unsigned char c) { return c <= ' ' || c == ',' || c == ':' || c == '/'; }, '_');
      table += fmt::format("{:12} {}\n", type + 1, name);
      ++defined;
    }
    return fmt::format(
        " obs_sequence\nobs_type_definitions\n{0:12}\n{1}"
        "  num_copies: 5  num_qc: 2\n  num_obs: {2}  max_num_obs: {2}\n"
        "observations\nprior ensemble mean\nposterior ensemble mean\n"
        "prior ensemble spread\nposterior ensemble spread\nData QC\nDART quality control\n"
        "  first: {3}  last: {4}\n",
        defined, table, count_, count_ > 0 ? 1 : -1, count_ > 0 ? count_ : -1);
  }

  /// `key` counts the records from 1.
  void append(std::string& text, const Record& record, Index key,
              std::string_view own_lines) const {
    const UnitConversion& convert = to_dart_[record.type];
    const auto out = std::back_inserter(text);
    const int incoming = record.status == Status::flagged ? 4 : 0;
    fmt::format_to(out, " OBS {}\n {}\n {}\n {}\n {}\n {}\n {}\n {}\n {} {} -1\nobdef\n", key,
                   or_missing(convert(record.value)), or_missing(convert(record.prior_mean)),
                   or_missing(convert(record.posterior_mean)),
                   or_missing(convert.of_difference(record.prior_spread)),
                   or_missing(convert.of_difference(record.posterior_spread)), incoming,
                   outcome_code(record.status), key > 1 ? key - 1 : -1,
                   key < count_ ? key + 1 : -1);
    const std::size_t mark = own_lines.find(end_of_location);
    if (own_lines.empty() ||
        (style_.may_have_moved && record.is_active() && !is_identity(record))) {
      append_location(text, record);
    } else {
      text += own_lines.substr(0, mark);
    }
    const double seconds = clock(record);
    const double days = std::floor(seconds / seconds_per_day);
    fmt::format_to(
        out, "kind\n {}\n{} {:.0f} {:.0f}\n {}\n", kind(record), own_lines.substr(mark + 1),
        seconds - days * seconds_per_day, days,
        or_missing(record.error_sd < 0 ? absent : square(convert.of_difference(record.error_sd))));
  }

 private:
  bool is_identity(const Record& record) const { return types_[record.type].name == identity_type; }

  double level_of(const Record& record) const {
    if (is_identity(record)) return absent;
    if (record.z_kind == VerticalKind::surface)
      return std::isnan(record.elevation) ? 0 : record.elevation;
    if (record.z_kind == VerticalKind::unknown) return record.z / style_.z_scale;
    return std::isnan(record.given_z) ? record.z : record.given_z;
  }

  std::int8_t code_of(const Record& record) const {
    using enum VerticalKind;
    if (record.z_kind == surface) return at_surface;
    if (record.z_kind == level) return in_levels;
    if (record.z_kind != unknown) return record.z_kind == pressure ? in_pressure : in_height;
    if (record.vertical_code != 0) return record.vertical_code;
    return style_.geometry.is_log_vertical ? in_pressure : in_height;
  }

  Index kind(const Record& record) const {
    if (!is_identity(record)) return record.type + 1;
    const double element = std::isnan(record.given_z) ? record.z : record.given_z;
    return element >= 0 && element < 0x1p53 ? -Index(element) - 1 : 0;
  }

  /// In whole seconds from DART's day 0.
  double clock(const Record& record) const {
    const double start = record.is_dated ? style_.origin + dart_days_to_1970 * seconds_per_day : 0;
    const double elapsed = std::isfinite(record.time) ? record.time * style_.seconds_per_unit : 0;
    return std::round(start + elapsed);
  }

  void append_location(std::string& text, const Record& record) const {
    const auto out = std::back_inserter(text);
    const double z = level_of(record);
    if (style_.geometry.is_sphere) {
      const std::int8_t code = code_of(record);
      const double east = record.x - 360 * std::floor(record.x / 360);
      fmt::format_to(out, "loc3d\n {} {} {} {}\n", or_missing(east / degrees_per_radian),
                     or_missing(record.y / degrees_per_radian), or_missing(z),
                     int{std::isfinite(z) ? code : no_vertical});
    } else if (is_line_) {
      fmt::format_to(out, "loc1d\n {}\n", or_missing(record.x));
    } else {
      fmt::format_to(out, "loc3Dxyz\n {} {} {}\n", or_missing(record.x), or_missing(record.y),
                     or_missing(z));
    }
  }

  const ObsSeqStyle& style_;
  const std::vector<ObservationType>& types_;
  std::vector<UnitConversion> to_dart_;  // for each type
  Index count_;
  bool is_line_;
};

/// The ranks' texts, one after another.
void write_in_rank_order(const Communicator& comm, const std::string& text,
                         const std::filesystem::path& path) {
  const Index offset = comm.sum_before(std::ssize(text));
  comm.on_root([&] { std::filesystem::remove(partial_path(path)); });
  const std::string name = name_for_mpi_io(partial_path(path));
  comm.barrier();  // the Alarm cannot interrupt MPI-IO
  MPI_File file = MPI_FILE_NULL;
  bool is_good = MPI_File_open(comm.handle(), name.c_str(), MPI_MODE_CREATE | MPI_MODE_WRONLY,
                               MPI_INFO_NULL, &file) == MPI_SUCCESS;
  for (Index done = 0; is_good && done < std::ssize(text); done += comm.message_bytes()) {
    const int bytes = int(std::min(comm.message_bytes(), std::ssize(text) - done));
    is_good = MPI_File_write_at(file, offset + done, text.data() + done, bytes, MPI_CHAR,
                                MPI_STATUS_IGNORE) == MPI_SUCCESS;
  }
  if (file != MPI_FILE_NULL && MPI_File_close(&file) != MPI_SUCCESS) is_good = false;
  const bool has_failed = comm.any(!is_good);
  comm.on_root([&] {
    if (!has_failed) return publish(path);
    std::filesystem::remove(partial_path(path));
    fail("cannot write '{}'. Is the disk full?", path.string());
  });
}

}  // namespace

void write_obs_seq(const Communicator& comm, const ObservationSet& observations,
                   const ObsSeqStyle& style, const std::filesystem::path& path) {
  const ObsSeqText format(comm, observations, style);
  const std::vector<Record> records = in_time_order(comm, observations.records);
  std::string text = comm.is_root() ? format.header() : "";
  Index key = comm.sum_before(std::ssize(records));
  std::vector<std::string> own_lines(records.size());
  const auto with_lines = std::ranges::find_if(
      observations.types, [](const ObservationType& type) { return bool(type.own_lines); });
  if (with_lines != observations.types.end())
    own_lines = fetch_own_lines(comm, records, *with_lines->own_lines);
  for (std::size_t i = 0; i < records.size(); ++i)
    format.append(text, records[i], ++key, own_lines[i]);
  write_in_rank_order(comm, text, path);
}

}  // namespace kalmia::obs_io
