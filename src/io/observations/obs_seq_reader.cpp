// DART's obs_seq, in its text form.

#include <charconv>
#include <cmath>
#include <utility>

#include "core/text.hpp"
#include "io/observations/line_reader.hpp"
#include "io/observations/obs_seq.hpp"
#include "io/observations/text_values.hpp"
#include "io/observations/type_conventions.hpp"

namespace kalmia::obs_io {
namespace {

/// Toy models count from day 0, and real calendars from 1601.
constexpr double first_dated_day = 100'000;

/// Of DART's location modules: first those on the sphere, which are in radians.
constexpr std::array location_tags{"loc3d", "loc2s", "loc1d", "loc1c",    "loc2D",
                                   "loc2a", "loc3D", "loc3a", "loc3Dxyz", "loc3Dchan"};

constexpr auto is_separator = [](char c) { return c == ' ' || c == ',' || c == '\t' || c == ':'; };

/// Takes the first word from `rest`. Empty if there is none.
std::string_view take_word(std::string_view& rest) {
  const auto begin = std::find_if_not(rest.begin(), rest.end(), is_separator);
  const auto end = std::find_if(begin, rest.end(), is_separator);
  rest = {end, rest.end()};
  return {begin, end};
}

bool starts_record(std::string_view line) {
  return line.starts_with("OBS") && (line.size() == 3 || line[3] <= '9');
}

/// DART's filter takes the first QC whose name calls it one. DART's own flag tells of an earlier
/// analysis, not of the observation.
int merit_as_flag(std::string_view name) {
  const std::string lower = lower_case(name);
  if (lower == "dart quality control" || lower == "qc metadata not initialized") return 0;
  const auto says = [&](const char* word) { return name.find(word) != std::string_view::npos; };
  return says("QC") || says("qc") || says("Quality Control") || says("QUALITY CONTROL") ? 2 : 1;
}

/// The items of Fortran's list-directed input, in which 2*-1 stands for -1 -1.
class Items {
 public:
  explicit Items(const ReadRequest& request) : lines_(request) {}

  LineReader& lines() { return lines_; }
  /// What is left of the line.
  std::string_view rest() const { return rest_; }
  /// With its blanks, which matter to Fortran's fixed formats.
  std::string_view whole_line() const { return whole_line_; }
  Index line_offset() const { return line_offset_; }
  Index line_bytes() const { return std::ssize(whole_line_); }

  /// Goes to the next line that is not blank, if there is one.
  bool try_line() {
    repeats_ = 0;
    for (line_offset_ = lines_.offset(); lines_.next(rest_); line_offset_ = lines_.offset()) {
      whole_line_ = rest_;
      rest_ = trimmed(rest_);
      if (!rest_.empty()) return true;
    }
    rest_ = {};
    return false;
  }

  std::string_view line(const char* what) {
    if (!try_line()) truncated(what);
    return rest_;
  }

  /// A line that may be blank.
  std::string_view any_line(const char* what) {
    if (!lines_.next(rest_)) truncated(what);
    return trimmed(rest_);
  }

  /// From this line or a later one.
  std::string_view word(const char* what) {
    if (repeats_ > 0) {
      --repeats_;
      return word_;
    }
    while ((word_ = take_word(rest_)).empty()) line(what);
    if (word_.find('*') == std::string_view::npos) return word_;
    const auto [star, error] = std::from_chars(word_.data(), word_.data() + word_.size(), repeats_);
    const bool is_repeated = error == std::errc() && repeats_ > 0 &&
                             star + 1 < word_.data() + word_.size() && *star == '*';
    if (is_repeated) word_.remove_prefix(star + 1 - word_.data());
    repeats_ = is_repeated ? repeats_ - 1 : 0;
    return word_;
  }

  double as_number(std::string_view text, const char* what) const {
    const auto value = parse_number(text);
    if (!value) unexpected(text, what);
    return *value == dart_missing ? absent : *value;
  }
  double number(const char* what) { return as_number(word(what), what); }

  Index integer(const char* what) {
    const std::string_view text = word(what);
    Index value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc() || end != text.data() + text.size()) unexpected(text, what);
    return value;
  }

  Index count(const char* what, Index most) {
    const Index value = integer(what);
    if (value < 0 || value > most)
      reject("{}: {} is {}, but must be from 0 to {}", lines_.place(), what, value, most);
    return value;
  }

  void expect(const char* label) {
    if (const std::string_view text = word(label); text != label) unexpected(text, label);
  }

  [[noreturn]] void unexpected(std::string_view text, const char* what) const {
    reject("{}: expected {}, but found '{}'. The obs_seq file is {}.", lines_.place(), what,
           shown(text), lines_.line_was_ended() ? "damaged" : "truncated");
  }
  [[noreturn]] void truncated(const char* what) const {
    reject("{}: the obs_seq file is truncated. It ends before {}.", lines_.place(), what);
  }

 private:
  LineReader lines_;
  std::string_view rest_;
  std::string_view word_;
  Index repeats_ = 0;
  Index line_offset_ = 0;
  std::string_view whole_line_;
};

class ObsSeqReader {
 public:
  explicit ObsSeqReader(const ReadRequest& request)
      : request_(request),
        items_(request),
        flags_(FlagTest::up_to(request.options, worst_usual_flag)),
        wants_predictions_(request.options.flag("use_predictions")),
        vertical_(vertical_code(request.options.text("vertical"))) {
    part_.format = "DART obs_seq";
    part_.has_seconds = true;
    read_types();
    read_counts();
    has_record_ = items_.try_line();
    if (has_record_ && !starts_record(items_.rest())) items_.unexpected(items_.rest(), "OBS");
  }

  FilePart read() && {
    LineReader& lines = items_.lines();
    const Index first_offset = items_.line_offset();
    Range share = request_.share(std::max<Index>(0, lines.size() - first_offset));
    share = {share.begin + first_offset, share.end + first_offset};
    if (request_.part + 1 == request_.parts) share.end = std::numeric_limits<Index>::max();
    // The first record shows every part alike what kind of times and numbers the file has.
    if (has_record_) read_record(share.contains(first_offset));
    if (has_record_ && items_.line_offset() < share.begin) {
      if (!request_.is_sequential && lines.can_jump()) lines.jump_to(share.begin);
      do {
        has_record_ = items_.try_line();
      } while (has_record_ &&
               (items_.line_offset() < share.begin || !starts_record(items_.rest())));
    }
    while (has_record_ && items_.line_offset() < share.end) read_record(true);
    part_.rows = std::ssize(part_.records);
    return std::move(part_);
  }

 private:
  enum class Copy { other, value, member, flag };

  void read_types() {
    items_.expect("obs_sequence");
    const std::string_view title = items_.word("obs_type_definitions");
    if (title != "obs_type_definitions" && title != "obs_kind_definitions")
      items_.unexpected(title, "obs_type_definitions");
    for (Index left = items_.count("the number of types", most_types); left > 0; --left) {
      const Index id = items_.integer("a type's number");
      type_names_[id] = items_.word("a type's name");
    }
  }

  void read_counts() {
    items_.expect("num_copies");
    const Index values = items_.count("num_copies", most_copies);
    items_.expect("num_qc");
    const Index flags = items_.count("num_qc", most_copies);
    items_.expect("num_obs");
    part_.declared_rows = items_.count("num_obs", most_observations);
    Index flag = -1;
    int flag_merit = 0;
    part_.has_values = false;
    for (Index i = 0; i < values + flags; ++i) {
      const std::string_view label = items_.any_line("the name of a copy");
      const std::string name = lower_case(label);
      Copy& copy = copies_.emplace_back(Copy::other);
      if (i >= values) {
        if (merit_as_flag(label) > flag_merit) flag = i;
        flag_merit = std::max(flag_merit, merit_as_flag(label));
      } else if (name.starts_with("prior ensemble member")) {
        copy = Copy::member;
      } else if (name.find("observation") != std::string::npos) {
        if (!std::exchange(part_.has_values, true)) copy = Copy::value;
      }
    }
    if (flag >= 0) copies_[flag] = Copy::flag;
    items_.line("first");
    items_.expect("first");
    part_.first_link = std::max<Index>(items_.integer("the first record's number"), 0) - 1;
  }

  void read_copies(Record& record) {
    members_.clear();
    for (const Copy copy : copies_) {
      const std::string_view text = items_.word("a value");
      if (copy == Copy::value) record.value = items_.as_number(text, "the observed value");
      if (copy == Copy::flag) record.status = flags_.status_of(items_.as_number(text, "a flag"));
      if (copy == Copy::member)
        members_.push_back(wants_predictions_ ? items_.as_number(text, "a member's value") : 0);
    }
  }

  void read_location(Record& record) {
    const std::string_view tag = items_.word("the location");
    const auto known = std::ranges::find(location_tags, tag);
    if (known == location_tags.end()) items_.unexpected(tag, "a location such as loc3d");
    const bool is_column = tag == "loc1c";
    const bool is_sphere = known < location_tags.begin() + 2;
    if (request_.wants_own_lines) own_lines_.assign(tag).append("\n");
    std::array numbers{absent, absent, absent, absent};
    std::size_t count = is_column ? 2 : 0;
    for (std::string_view text; (text = items_.word("kind")) != "kind"; ++count) {
      if (count == numbers.size()) items_.unexpected(text, "kind");
      numbers[count] = items_.as_number(text, "a coordinate");
      if (request_.wants_own_lines) own_lines_.append(" ").append(text);
    }
    if (request_.wants_own_lines) own_lines_.append("\n").push_back(end_of_location);
    const double scale = is_sphere ? degrees_per_radian : 1;
    record.x = scale * numbers[0];
    record.y = scale * numbers[1];
    record.z = numbers[2];
    // π/2, rounded, can lie beyond the pole.
    if (is_sphere && std::abs(record.y) < 90.0001) record.y = std::clamp(record.y, -90., 90.);
    if (!(std::abs(numbers[3]) < 100)) return;
    record.vertical_code = std::int8_t(numbers[3]);
    if (record.vertical_code == at_surface) record.elevation = float(request_.missing(record.z));
    const bool is_elevation = record.vertical_code == at_surface && vertical_ == in_height;
    record.z_kind = kind_of_code(is_elevation ? in_height : record.vertical_code);
    record.z_is_si =
        record.z_kind == VerticalKind::pressure || record.z_kind == VerticalKind::height;
    const bool is_foreign = vertical_ != 0 && record.vertical_code != vertical_ && !is_elevation;
    if (is_foreign || record.vertical_code == no_vertical) {
      record.z = absent;
      if (record.z_kind != VerticalKind::surface) record.z_kind = VerticalKind::unknown;
      record.vertical_code = no_vertical;
    }
  }

  std::int32_t type_of(Index kind) {
    const auto [known, is_new] = type_numbers_.try_emplace(std::max<Index>(kind, -1));
    if (!is_new) return known->second;
    const std::string name = kind < 0                     ? identity_type
                             : type_names_.contains(kind) ? type_names_.at(kind)
                                                          : fmt::format("kind_{}", kind);
    return known->second = part_.type_number(name, request_.path, dart_convention(name));
  }

  /// A type's own lines have no declared length, so only the next record shows which two are last.
  void read_ending(Record& record) {
    Index lines = 0;
    Index last_bytes = 0;
    bool is_ended = true;
    std::array<std::size_t, 2> ends{own_lines_.size(),
                                    own_lines_.size()};  // before the last two lines
    while ((has_record_ = items_.try_line()) && !starts_record(items_.rest())) {
      if (items_.rest().starts_with("external_FO")) {
        items_.word("external_FO");
        members_.resize(items_.count("the number of external_FO values", most_copies));
        items_.word("the key of external_FO");
        for (double& member : members_) member = items_.number("a predicted value");
        lines = 0;
        continue;
      }
      if (request_.wants_own_lines) {
        ends = {ends[1], own_lines_.size()};
        own_lines_.append(items_.whole_line()).append("\n");
      }
      time_line_.swap(variance_line_);
      variance_line_ = items_.rest();
      last_bytes = items_.line_bytes();
      is_ended = items_.lines().line_was_ended();
      ++lines;
    }
    if (!read_time_and_error(record) || lines < 2) {
      if (!has_record_) items_.truncated("the last record's time and error variance");
      reject("{}: the record before this line does not end with its time and error variance",
             items_.lines().place());
    }
    own_lines_.resize(ends[0]);
    if (first_variance_bytes_ == 0) first_variance_bytes_ = last_bytes;
    if (!is_ended) check_last_line(last_bytes);
  }

  bool read_time_and_error(Record& record) const {
    std::string_view rest = time_line_;
    std::string_view seconds = take_word(rest);
    if (seconds.starts_with("2*")) rest = seconds = seconds.substr(2);
    const std::array time{parse_number(seconds), parse_number(take_word(rest))};
    if (!time[0] || !time[1] || std::isnan(*time[0] + *time[1]) || !take_word(rest).empty())
      return false;
    rest = variance_line_;
    const auto variance = parse_number(take_word(rest));
    if (!variance || !take_word(rest).empty()) return false;
    record.time = *time[0] + seconds_per_day * *time[1];
    record.error_sd =
        *variance == dart_missing ? absent : sd_from_variance(request_.missing(*variance));
    return true;
  }

  /// A cut within the last number leaves another number. Fortran's are all equally wide.
  void check_last_line(Index bytes) {
    constexpr Index least_fortran_bytes = 25;  // more than C or Python ever write
    if (first_variance_bytes_ >= least_fortran_bytes && bytes < first_variance_bytes_) {
      reject(
          "{}: the obs_seq file seems truncated within its last number. If it is whole, end "
          "this line.",
          items_.lines().place());
    }
    part_.warnings.push_back(fmt::format(
        "the last line of '{}' has no ending. Is the file truncated?", request_.path.string()));
  }

  void keep_predictions(Record& record) {
    if (members_.empty()) return;
    if (wants_predictions_ && part_.members != 0 && part_.members != std::ssize(members_)) {
      reject("{}: the record before has {} predicted values, but earlier ones have {}",
             items_.lines().place(), members_.size(), part_.members);
    }
    part_.members = std::max(part_.members, std::ssize(members_));
    if (wants_predictions_) part_.add_predictions(record, members_);
  }

  void read_record(bool is_wanted) {
    const bool is_first = first_variance_bytes_ == 0;
    Record record;
    items_.line("a record's values");
    read_copies(record);
    items_.word("the links");
    const Index next = items_.integer("the next record's number");
    items_.word("the links");
    items_.expect("obdef");
    read_location(record);
    const Index kind = items_.integer("the type's number");
    if (kind < 0) {
      record.z = -double(kind) - 1;
      record.z_kind = VerticalKind::unknown;
      record.z_is_si = false;
    }
    read_ending(record);
    if (is_first) part_.has_dates = record.time >= first_dated_day * seconds_per_day;
    if (!is_wanted) return;
    if (part_.has_dates) record.time -= dart_days_to_1970 * seconds_per_day;
    record.type = type_of(kind);
    keep_predictions(record);
    part_.add(record);
    if (request_.wants_own_lines) part_.own_lines.push_back(own_lines_);
    part_.links.push_back(std::max<Index>(next, 0) - 1);
  }

  const ReadRequest& request_;
  Items items_;
  FlagTest flags_;
  bool wants_predictions_;
  int vertical_;
  FilePart part_;
  std::map<Index, std::string> type_names_;
  std::map<Index, std::int32_t> type_numbers_;
  std::string own_lines_;
  std::vector<Copy> copies_;
  bool has_record_ = false;  // whether the current line starts one
  Index first_variance_bytes_ = 0;
  std::vector<double> members_;
  std::string time_line_;
  std::string variance_line_;
};

}  // namespace

FilePart read_obs_seq(const ReadRequest& request) { return ObsSeqReader(request).read(); }

}  // namespace kalmia::obs_io
