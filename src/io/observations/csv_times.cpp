#include "io/observations/csv_times.hpp"

#include <cmath>
#include <utility>

#include "core/text.hpp"
#include "io/observations/text_values.hpp"

namespace kalmia::obs_io {

CsvTimes::CsvTimes(const ReadRequest& request, const CsvTable& table, char decimal_mark)
    : request_(request), table_(table), mark_(decimal_mark) {
  const auto& names = table.names();
  const Index time = table.column(Quantity::time);
  bool is_clock = time < 0;
  if (time >= 0) {
    units_ = parse_time_units(table.units(time));
    const auto date = std::ranges::find(
        names, "date", [](const std::string& name) { return lower_case(without_units(name)); });
    table.look_ahead(most_observations, [&](const CsvTable& row) {
      const std::string_view cell = row.cell(time);
      // 20240201 is a date only where the column's name says so.
      const bool is_compact = lower_case(names[time]).starts_with("date") && !units_ &&
                              cell.size() >= 8 && parse_date(cell);
      form_ = is_compact || !parse_number(cell, mark_, true) ? Form::text : Form::number;
      is_clock = cell.find(':') <= 2;
      if (date != names.end() && is_clock) date_column_ = date - names.begin();
      return !means_missing(cell);
    });
  }
  if (is_clock && date_column_ < 0 && table.column(Quantity::year) >= 0) form_ = Form::parts;
  if (form_ == Form::number) return;

  usual_zone_ = parse_zone(table.units(time)).value_or(0);  // "time (EST)"
  if (const std::string given = request.options.text("time_zone"); !given.empty()) {
    if (!parse_zone(given))
      reject("time_zone is '{}', but must be an offset from UTC such as \"-05:00\"", shown(given));
    usual_zone_ = *parse_zone(given);
  }
  if (form_ == Form::parts) return;
  if (const std::string order = request.options.text("date_order"); !order.empty())
    order_ = order == "day-first" ? DateOrder::day_first : DateOrder::month_first;
}

double CsvTimes::from_number(double count) const {
  return units_ ? units_->origin + units_->seconds * count : count;
}

double CsvTimes::date() { return form_ == Form::parts ? from_parts() : from_text(); }

double CsvTimes::zone() const {
  const Index column = table_.column(Quantity::zone);
  if (column < 0 || means_missing(table_.cell(column))) return usual_zone_;
  const std::string_view text = table_.cell(column);
  if (const auto offset = parse_zone(text)) return *offset;
  // The US Geological Survey's name for the column shows which CST it is.
  if (text == "CST" && table_.names()[column] == "tz_cd") return -6 * 3600;
  if (!request_.options.text("time_zone").empty()) return usual_zone_;
  reject(
      "{}: the time zone '{}' is unknown or ambiguous. Write its offset, such as +05:30, or set "
      "time_zone to that.",
      table_.place(), shown(text));
}

/// 0 if the table has no such column.
double CsvTimes::part(Quantity quantity, double limit) const {
  const Index column = table_.column(quantity);
  if (column < 0) return 0;
  const auto number = parse_number(table_.cell(column), mark_, true);
  const double value = request_.missing(number.value_or(-1));
  if (!number || value < 0 || value > limit) {
    reject("{}: '{}' in the column '{}' is not a valid {}", table_.place(),
           shown(table_.cell(column)), shown(table_.names()[column]),
           quantity_names[std::size_t(quantity)]);
  }
  return value;
}

double CsvTimes::clock_from_parts() const {
  const Index hour = table_.column(Quantity::hour);
  if (hour >= 0 && table_.cell(hour).find(':') != std::string_view::npos) {
    if (const auto clock = parse_clock(table_.cell(hour))) return *clock;
  }
  return 3600 * part(Quantity::hour, 24) + 60 * part(Quantity::minute, 59.99) +
         part(Quantity::second, 61);
}

double CsvTimes::from_parts() const {
  const bool has_month = table_.column(Quantity::month) >= 0 && table_.column(Quantity::day) >= 0;
  const double year = part(Quantity::year, 9999);
  const double month = has_month ? part(Quantity::month, 12) : 1;
  const double day = has_month ? part(Quantity::day, 31) : 1;
  const double later = has_month ? 0 : part(Quantity::day_of_year, 367) - 1;
  const Index time = table_.column(Quantity::time);
  if (std::isnan(year + month + day) || (time >= 0 && means_missing(table_.cell(time))))
    return absent;
  const auto start = midnight_of(year, month, day);
  const auto clock = time >= 0 ? parse_clock(table_.cell(time)) : clock_from_parts();
  if (!start || !clock || later < 0) {
    reject(
        "{}: the year, month, day and time of this row make no valid date. Name their columns with "
        "columns.year, columns.month and columns.day.",
        table_.place());
  }
  return *start + seconds_per_day * later + *clock - zone();
}

std::string_view CsvTimes::date_text(const CsvTable& row) {
  const std::string_view time = row.cell(row.column(Quantity::time));
  if (date_column_ < 0 || means_missing(time)) return time;
  joined_date_ = row.cell(date_column_);
  return joined_date_.append(" ").append(time);
}

/// The first date of the file that can be read only one way shows the order of all.
void CsvTimes::find_date_order() {
  if (order_ != DateOrder::unknown || std::exchange(has_sought_order_, true)) return;
  table_.look_ahead(most_observations, [&](const CsvTable& row) {
    const bool fits_day = parse_date(date_text(row), DateOrder::day_first).has_value();
    const bool fits_month = parse_date(date_text(row), DateOrder::month_first).has_value();
    if (fits_day != fits_month) order_ = fits_day ? DateOrder::day_first : DateOrder::month_first;
    return fits_day != fits_month;
  });
}

double CsvTimes::from_text() {
  // Points put the day first only if no date of the file, on any rank, shows otherwise.
  if (const auto text = date_text(table_); text.find('.') < text.find(':')) find_date_order();
  auto date = parse_date(date_text(table_), order_, zone());
  if (!date) {
    if (means_missing(date_text(table_))) return absent;
    find_date_order();
    date = parse_date(date_text(table_), order_, zone());
  }
  const std::string_view text = date_text(table_);
  if (date) {
    const bool needs_clock = table_.column(Quantity::hour) >= 0 &&
                             text.find(':') == std::string_view::npos &&
                             (text.size() == 8 || !std::ranges::all_of(text, is_digit));
    return needs_clock ? *date + clock_from_parts() : *date;
  }
  if (order_ == DateOrder::unknown && parse_date(text, DateOrder::day_first)) {
    reject(
        "{}: the date '{}' is ambiguous, as no other shows whether the day or the month comes "
        "first. Set date_order to \"day-first\" or \"month-first\".",
        table_.place(), shown(text));
  }
  reject(
      "{}: the time '{}' is not a valid date, or not in the order of the file's others. "
      "Write it as 2024-02-01T12:00:00Z.",
      table_.place(), shown(text));
}

}  // namespace kalmia::obs_io
