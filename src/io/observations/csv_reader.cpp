#include <cmath>
#include <utility>

#include "core/text.hpp"
#include "io/observations/csv_table.hpp"
#include "io/observations/text_values.hpp"

namespace kalmia::obs_io {
namespace {

/// The first rows, which every rank reads, settle how the file is written.
constexpr Index sample_rows = 1000;

class CsvReader {
 public:
  explicit CsvReader(const ReadRequest& request) : request_(request), table_(request) {
    find_predictions();
    find_values();
    find_decimal_mark();
    find_time_form();
    part_.format = "CSV";
    part_.has_positions = has(Quantity::x);
  }

  FilePart read() && {
    table_.keep_to_share();
    while (table_.next_row()) read_row();
    if (table_.has_totals())
      part_.warnings.push_back(
          fmt::format("the row of totals in '{}' was left out", request_.path.string()));
    return std::move(part_);
  }

 private:
  bool has(Quantity quantity) const { return table_.column(quantity) >= 0; }

  /// Calls `visit` with the table at each of its first rows, until it returns true.
  template <class Visit>
  void look_ahead(Index rows, Visit visit) const {
    CsvTable ahead(request_, &table_);
    for (Index row = 0; row < rows && ahead.next_row() && !visit(ahead);) ++row;
  }

  /// Columns such as predicted_1 or hofx_0, in the file's order.
  void find_predictions() {
    for (Index i = 0; i < std::ssize(table_.names()); ++i) {
      const std::string name = lower_case(without_units(table_.names()[i]));
      const std::string stem = name.substr(0, name.find_last_not_of("0123456789_ ") + 1);
      if (stem != name && (stem == "predicted" || stem == "hofx")) member_columns_.push_back(i);
    }
    part_.members = has(Quantity::value) ? std::ssize(member_columns_) : 0;
    if (request_.options.flag("use_predictions")) predictions_.resize(part_.members);
  }

  /// The columns that hold no known quantity, and only numbers in their first rows.
  std::vector<Index> other_numbers() const {
    std::vector<Index> found;
    for (Index i = 0; i < std::ssize(table_.names()); ++i) {
      if (!table_.names()[i].empty() && std::ranges::count(table_.columns(), i) == 0)
        found.push_back(i);
    }
    look_ahead(sample_rows, [&](const CsvTable& row) {
      std::erase_if(found, [&](Index i) {
        return !parse_number(row.cell(i), '.', true) && !parse_number(row.cell(i), ',', true);
      });
      return false;
    });
    return found;
  }

  /// Without columns for the variable and the value, each other column of numbers is a type.
  void find_values() {
    const bool is_long = has(Quantity::value) || has(Quantity::variable);
    // A twin experiment's network has types but no values: the type's column stands in for them.
    const Index named = table_.column(has(Quantity::value) ? Quantity::value : Quantity::variable);
    value_columns_ = with_companions(is_long ? std::vector{named} : other_numbers(), table_.names(),
                                     table_.columns());
    if (value_columns_.empty()) {
      reject("'{}' has no column of values among {}. Name one `value`, or set columns.value.",
             request_.path.string(), shown(join(table_.names()), 400));
    }
    part_.has_values = has(Quantity::value) || !is_long;
    part_.has_errors = false;
    for (ValueColumn& column : value_columns_) {
      if (!has(Quantity::variable))
        types_.push_back(
            part_.type_number(without_units(table_.names()[column.values]), request_.path));
      if (!part_.has_values) column.values = -1;
      if (column.errors >= 0) part_.has_errors = true;
      if (column.flags >= 0 && !flags_) flags_.emplace(request_.options, std::vector<double>{});
    }
  }

  void find_decimal_mark() {
    if (const std::string given = request_.options.text("decimal_mark"); !given.empty()) {
      mark_ = given == "comma" ? ',' : '.';
      is_mark_given_ = true;
      return;
    }
    std::vector<Index> columns{table_.column(Quantity::x), table_.column(Quantity::y),
                               table_.column(Quantity::z)};
    for (const ValueColumn& column : value_columns_)
      columns.insert(columns.end(), {column.values, column.errors});
    std::erase(columns, -1);
    // Unquoted commas cannot be marks where they part the cells, so there a sample will do.
    const bool is_comma_free = table_.delimiter() != ',';
    look_ahead(is_comma_free ? most_observations : sample_rows, [&](const CsvTable& row) {
      for (const Index column : columns) {
        if (const char proven = proven_decimal_mark(row.cell(column))) {
          mark_ = proven;
          return true;
        }
        if (row.delimiter() == ';' && row.cell(column).find(',') != std::string::npos) mark_ = ',';
      }
      return false;
    });
  }

  void find_time_form() {
    if (!has(Quantity::time)) return;
    const auto& names = table_.names();
    const Index time = table_.column(Quantity::time);
    time_units_ = parse_time_units(table_.units(time));
    const auto date = std::ranges::find(
        names, "date", [](const std::string& name) { return lower_case(without_units(name)); });
    bool is_text = false;
    look_ahead(most_observations, [&](const CsvTable& row) {
      const std::string_view cell = row.cell(time);
      // 20240201 is a date only where the column's name says so.
      const bool is_compact = lower_case(names[time]).starts_with("date") && !time_units_ &&
                              cell.size() >= 8 && parse_date(cell);
      is_text = is_compact || !parse_number(cell, mark_, true);
      // A clock time beside a column of dates.
      if (date != names.end() && cell.find(':') <= 2) date_column_ = date - names.begin();
      return !means_missing(cell);
    });
    has_date_texts_ = is_text;
    part_.has_dates = part_.has_seconds = is_text || time_units_;
    if (!is_text) return;
    const std::string order = request_.options.text("date_order");
    if (!order.empty())
      order_ = order == "day-first" ? DateOrder::day_first : DateOrder::month_first;
  }

  std::string_view date_text(const CsvTable& row) {
    const std::string_view time = row.cell(row.column(Quantity::time));
    if (date_column_ < 0 || means_missing(time)) return time;
    joined_date_ = row.cell(date_column_);
    return joined_date_.append(" ").append(time);
  }

  /// The first date of the file that can be read only one way shows the order of all.
  void find_date_order() {
    if (order_ != DateOrder::unknown || std::exchange(has_sought_order_, true)) return;
    look_ahead(most_observations, [&](const CsvTable& row) {
      const bool fits_day = parse_date(date_text(row), DateOrder::day_first).has_value();
      const bool fits_month = parse_date(date_text(row), DateOrder::month_first).has_value();
      if (fits_day != fits_month) order_ = fits_day ? DateOrder::day_first : DateOrder::month_first;
      return fits_day != fits_month;
    });
  }

  double time() {
    if (!has_date_texts_) {
      const double count = request_.missing(number(Quantity::time));
      return time_units_ ? time_units_->origin + time_units_->seconds * count : count;
    }
    // Points put the day first only if no date of the file, on any rank, shows otherwise.
    if (const auto text = date_text(table_); text.find('.') < text.find(':')) find_date_order();
    if (const auto date = parse_date(date_text(table_), order_)) return *date;
    if (means_missing(date_text(table_))) return absent;
    find_date_order();
    const std::string_view text = date_text(table_);
    if (const auto date = parse_date(text, order_)) return *date;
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

  double number(Index column) const {
    if (column < 0) return absent;
    const std::string_view text = table_.cell(column);
    if (const auto value = parse_number(text, mark_, is_mark_given_)) return *value;
    const bool has_other_mark = parse_number(text, mark_ == '.' ? ',' : '.', true).has_value();
    reject("{}: '{}' in the column '{}' is {}", table_.place(), shown(text),
           shown(table_.names()[column]),
           has_other_mark ? fmt::format("ambiguous, as the decimal mark seems to be '{}'. Use one "
                                        "mark throughout, or set decimal_mark.",
                                        mark_)
                          : "not a number. Correct it, or leave the cell empty.");
  }

  double number(Quantity quantity) const { return number(table_.column(quantity)); }

  std::int32_t type() {
    const std::string_view name = table_.cell(table_.column(Quantity::variable));
    return part_.type_number(name, request_.path);
  }

  void read_row() {
    Record record{.x = number(Quantity::x),
                  .y = number(Quantity::y),
                  .z = number(Quantity::z),
                  .time = time()};
    for (std::size_t i = 0; i < predictions_.size(); ++i)
      predictions_[i] = number(member_columns_[i]);
    part_.add_predictions(record, predictions_);
    ++part_.rows;
    for (std::size_t i = 0; i < value_columns_.size(); ++i) {
      const ValueColumn& column = value_columns_[i];
      record.type = types_.empty() ? type() : types_[i];
      record.value = number(column.values);
      record.error_sd = number(column.errors);
      if (column.has_variances)
        record.error_sd = sd_from_variance(request_.missing(record.error_sd));
      if (flags_ && flags_->is_on()) record.status = flags_->status_of(number(column.flags));
      part_.records.push_back(record);
    }
  }

  const ReadRequest& request_;
  CsvTable table_;
  FilePart part_;
  std::vector<ValueColumn> value_columns_;
  std::vector<std::int32_t> types_;  // of each of those, unless a column names the types
  std::vector<Index> member_columns_;
  std::vector<double> predictions_;  // of one row, if they are wanted
  std::optional<FlagTest> flags_;
  char mark_ = '.';
  bool is_mark_given_ = false;
  bool has_date_texts_ = false;
  std::optional<TimeUnits> time_units_;
  DateOrder order_ = DateOrder::unknown;
  bool has_sought_order_ = false;
  Index date_column_ = -1;
  std::string joined_date_;
};

}  // namespace

FilePart read_csv(const ReadRequest& request) { return CsvReader(request).read(); }

}  // namespace kalmia::obs_io
