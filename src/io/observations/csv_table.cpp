#include "io/observations/csv_table.hpp"

#include <utility>

#include "core/text.hpp"
#include "io/observations/text_values.hpp"
#include "quantities/units.hpp"

namespace kalmia::obs_io {
namespace {

constexpr Index most_title_lines = 1000;
constexpr auto npos = std::string_view::npos;

/// Takes a quoted cell from the front of `rest` into `store`. False if the quote stays open.
bool take_quoted(std::string_view& rest, std::string& store) {
  for (std::size_t at = 1; at < rest.size(); ++at) {
    if (rest[at] == '"' && (++at == rest.size() || rest[at] != '"')) {
      rest.remove_prefix(at);
      return true;
    }
    store += rest[at];
  }
  return false;
}

/// Cells point into `row` or `store`. The delimiter ' ' stands for any run of spaces. False if a
/// quote stays open.
bool split(std::string_view row, char delimiter, std::vector<std::string_view>& cells,
           std::string& store) {
  cells.clear();
  store.clear();
  store.reserve(row.size());  // so that it never moves
  if (row.starts_with("\xEF\xBB\xBF")) row.remove_prefix(3);
  if (delimiter == ' ') row = trimmed(row);
  while (true) {
    while (row.starts_with(' ')) row.remove_prefix(1);
    const std::size_t start = store.size();
    const bool is_quoted = row.starts_with('"');
    if (is_quoted && !take_quoted(row, store)) return false;
    const std::size_t end = row.find(delimiter);
    if (is_quoted) store += row.substr(0, end);
    cells.push_back(
        trimmed(is_quoted ? std::string_view(store).substr(start) : row.substr(0, end)));
    if (end == npos) return true;
    row.remove_prefix(end + 1);
  }
}

/// NumPy puts a # before the header.
std::string_view without_comment_sign(std::string_view line) {
  if (line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);
  if (line.starts_with('#')) line.remove_prefix(1);
  return line;
}

bool has_number(std::string_view cell) {
  return !means_missing(cell) && (parse_number(cell, '.') || parse_number(cell, ','));
}

/// "5s" or "14n": the width and type of a column, as the US Geological Survey's tables give them.
bool is_column_format(std::string_view cell) {
  return !cell.empty() && cell.find_first_not_of("0123456789") == cell.size() - 1 &&
         std::string_view("sdnSDN").find(cell.back()) != npos;
}

std::string_view without_brackets(std::string_view cell) {
  const bool has_them = (cell.starts_with('(') && cell.find(')') == cell.size() - 1) ||
                        (cell.starts_with('[') && cell.ends_with(']'));
  return has_them ? cell.substr(1, cell.size() - 2) : cell;
}

Index known_columns(const ByQuantity<Index>& columns) {
  const auto main_ones = std::span(columns).first(std::size_t(Quantity::flag) + 1);
  return std::ranges::count_if(main_ones, [](Index i) { return i >= 0; }) +
         (columns(Quantity::year) >= 0 ? 3 : 0);
}

}  // namespace

CsvTable::CsvTable(const ReadRequest& request, const CsvTable* other)
    : request_(request), lines_(request) {
  if (other != nullptr) delimiter_ = other->delimiter_;
  header_line_ = other != nullptr ? other->header_line_ : find_header();
  std::string_view line;
  while (lines_.line_number() < header_line_) {
    if (!lines_.next(line)) reject("'{}' changed while it was read", request.path.string());
  }
  split(without_comment_sign(line), delimiter_, cells_, unquoted_);
  read_names();
  columns_ = find_columns(names_, request);
  check_columns(names_, columns_, request, place());
  if (line.find('#') <= 3) {  // then the units may be a comment too
    LineReader ahead(request);
    while (ahead.line_number() <= header_line_ && ahead.next(line)) continue;
    if (ahead.line_number() > header_line_ && line.starts_with('#') &&
        split(line.substr(1), delimiter_, cells_, unquoted_) && is_comment_of_units())
      read_units();
  }
  is_row_waiting_ = next_cells();
  if (is_row_waiting_ && is_units_row()) {
    read_units();
    is_row_waiting_ = next_cells();
  }
}

void CsvTable::read_units() {
  if (std::ranges::all_of(cells_, is_column_format)) return;
  for (std::size_t i = 0; i < std::min(cells_.size(), units_.size()); ++i) {
    if (!cells_[i].empty()) units_[i] = as_utf8(without_brackets(cells_[i]));
  }
}

bool CsvTable::is_comment_of_units() const {
  if (cells_.size() != names_.size()) return false;
  std::size_t known = 0;
  for (Index i = 0; i < std::ssize(cells_); ++i) {
    const bool is_of_date =
        std::find(&columns_(Quantity::year), &columns_.back() + 1, i) <= &columns_.back();
    const std::string text = as_utf8(without_brackets(cells_[i]));
    if (has_number(text) && text != "1") return false;
    if (is_of_date || means_missing(text) || measure_of(text) != Measure::unknown) ++known;
  }
  return 2 * known > cells_.size();
}

std::string CsvTable::units(Index column) const {
  if (column < 0) return "";
  const std::string text(trimmed(units_[column]));
  // "wind (10 m)" and "t (500 hPa)" say where it was measured.
  const bool is_remark = !text.empty() && is_digit(text[0]) && text != "1" &&
                         !text.starts_with("1/") && !text.starts_with("1e") &&
                         !text.starts_with("10^") && !text.starts_with("0");
  return is_remark ? "" : text;
}

/// Of the line as a header: the more known names, the higher. It sets the names and the columns.
Index CsvTable::header_score(std::string_view line, char delimiter) {
  if (delimiter != ',' && line.find(delimiter) == npos) return 0;
  if (!split(without_comment_sign(line), delimiter, cells_, unquoted_)) return 0;
  read_names();
  columns_ = find_columns(names_, request_);
  const Index known = known_columns(columns_);
  // A title may mention the columns, so comments and words between spaces count for less.
  return 4 * known - Index{line.starts_with('#')} - 2 * Index{delimiter == ' '};
}

/// Whether words between spaces, just scored, could be a sentence.
bool CsvTable::is_prose() const {
  return column(Quantity::year) < 0 && 2 * known_columns(columns_) < std::ssize(names_);
}

/// Whether the line has so many cells between spaces, most of them numbers.
bool CsvTable::is_row_of(std::string_view line, std::size_t width) {
  return split(line, ' ', cells_, unquoted_) && cells_.size() == width &&
         2 * std::ranges::count_if(cells_, has_number) >= Index(width);
}

/// The header is the line, and its delimiter the one, that gives the most known names.
Index CsvTable::find_header() {
  LineReader lines(request_);
  Index best_line = 0;
  Index best_score = 0;
  Index data_lines = 0;
  struct {
    Index line = 0;
    Index score = 0;
    std::size_t width = 0;
  } prose;  // which is a header after all, if a row of numbers follows
  std::string_view line;
  while (lines.line_number() < most_title_lines && data_lines < 20 && lines.next(line)) {
    if (line.find('\0') != npos) {
      reject(
          "'{}' is neither text nor NetCDF. If it is compressed or a spreadsheet, save it as CSV.",
          request_.path.string());
    }
    if (best_score > 4 && !line.starts_with('#')) ++data_lines;
    if (prose.score > best_score && lines.line_number() <= prose.line + 2 &&
        is_row_of(line, prose.width)) {
      best_score = prose.score;
      best_line = prose.line;
      delimiter_ = ' ';
    }
    for (const char delimiter : {',', ';', '\t', '|', ' '}) {
      const Index score = header_score(line, delimiter);
      if (score <= best_score) continue;
      if (delimiter == ' ' && is_prose()) {
        prose = {lines.line_number(), score, names_.size()};
        continue;
      }
      best_score = score;
      best_line = lines.line_number();
      delimiter_ = delimiter;
    }
  }
  if (lines.line_number() == 0) {
    reject("'{}' is empty. A file with no observations still needs its header.",
           request_.path.string());
  }
  if (best_line == 0) {
    reject(
        "'{}' has no header from line 1 on. It needs one such as variable,x,y,z,value,error_sd; "
        "or give the file's own names under `columns`.",
        request_.path.string());
  }
  return best_line;
}

void CsvTable::read_names() {
  names_.clear();
  units_.clear();
  for (const std::string_view cell : cells_) {
    std::string& name = names_.emplace_back(trimmed(as_utf8(cell)));
    replace_all(name, "\xEF\xBC\x88", "(");  // the full-width brackets of East Asian keyboards
    replace_all(name, "\xEF\xBC\x89", ")");
    const auto open = name.find_first_of("([");
    units_.push_back(open == npos ? "" : name.substr(open + 1, name.find_last_of(")]") - open - 1));
  }
}

/// Words or dashes, and no number or date, where the numbers belong. "1" is a unit too, but not in
/// a row that names a type.
bool CsvTable::is_units_row() const {
  const Index type = column(Quantity::variable);
  const bool has_type = type >= 0 && type < std::ssize(cells_) && !means_missing(cells_[type]);
  bool has_unit = false;
  for (Index i = 0; i < std::ssize(cells_); ++i) {
    if (i == type || (cells_[i] == "1" && !has_type)) continue;
    if (has_number(cells_[i]) || parse_date(cells_[i], DateOrder::day_first)) return false;
    const bool is_unit = !means_missing(cells_[i]) || (cells_[i] == "-" && !has_type);
    const bool holds_words = i == column(Quantity::units) || i == column(Quantity::station) ||
                             i == column(Quantity::zone);
    has_unit = has_unit || (is_unit && !holds_words && std::ranges::count(columns_, i) > 0);
  }
  return has_unit;
}

/// A spreadsheet's sums.
bool CsvTable::is_total_row() const {
  if (cells_[0].size() != 5 && cells_[0].size() != 11) return false;
  const std::string label = lower_case(cells_[0]);
  return label == "total" || label == "grand total";
}

bool CsvTable::repeats_header() const {
  return cells_[0] == names_[0] &&
         std::equal(cells_.begin(), cells_.end(), names_.begin(), names_.end());
}

bool CsvTable::next_cells() {
  std::string_view row;
  while ((row_offset_ = lines_.offset()) < share_.end && lines_.next(row)) {
    if (row.starts_with('#') && !means_missing(row.substr(0, row.find(delimiter_)))) continue;
    if (!split(row, delimiter_, cells_, unquoted_)) {
      // Another part may have begun within this cell, so all must start again.
      const std::string start = place();
      long_row_ = row;
      do {
        if (!is_sequential_ || std::ssize(long_row_) > most_line_bytes || !lines_.next(row)) {
          reject("{}: a quotation mark is never closed. Is the file truncated?", start);
        }
        long_row_.append("\n").append(row);
      } while (row.find('"') == npos || !split(long_row_, delimiter_, cells_, unquoted_));
    }
    const bool is_empty = std::ranges::all_of(cells_, &std::string_view::empty);
    if (!is_empty && !repeats_header()) return true;
  }
  return false;
}

void CsvTable::check_width() const {
  const std::size_t common = std::min(cells_.size(), names_.size());
  const auto is_empty = [](std::string_view text) { return text.empty(); };
  if (!std::all_of(names_.begin() + Index(common), names_.end(), is_empty)) {
    reject("{}, has {} cells, but the header has {}. {}", place(), cells_.size(), names_.size(),
           lines_.line_was_ended() ? "Complete the row, or begin it with # to leave it out."
                                   : "The file seems truncated.");
  }
  if (!std::all_of(cells_.begin() + Index(common), cells_.end(), is_empty)) {
    reject("{}, has {} cells, but the header has {}. Quote any cell that holds a '{}'.", place(),
           cells_.size(), names_.size(), delimiter_);
  }
}

void CsvTable::keep_to_share() {
  const Range bytes = request_.share(lines_.size());
  share_.begin = bytes.begin;
  if (request_.part + 1 < request_.parts) share_.end = bytes.end;
  is_sequential_ = request_.is_sequential || !lines_.can_jump();
  if (!is_sequential_) lines_.jump_to(share_.begin);
}

bool CsvTable::next_row() {
  while (std::exchange(is_row_waiting_, false) || next_cells()) {
    if (!share_.contains(row_offset_)) continue;
    if (is_total_row()) {
      has_totals_ = true;
      continue;
    }
    check_width();
    return true;
  }
  return false;
}

}  // namespace kalmia::obs_io
