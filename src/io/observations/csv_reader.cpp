#include <cmath>
#include <utility>

#include "core/text.hpp"
#include "io/observations/csv_times.hpp"
#include "io/observations/text_values.hpp"
#include "quantities/units.hpp"

namespace kalmia::obs_io {
namespace {

/// The first rows, which every rank reads, settle how the file is written.
constexpr Index sample_rows = 1000;

class CsvReader {
 public:
  explicit CsvReader(const ReadRequest& request) : request_(request), table_(request) {
    missing_words_ = request.options.texts("missing_words");
    missing_words_.emplace_back("MM");  // of the National Data Buoy Center
    find_predictions();
    find_further_flags();
    find_values();
    find_decimal_mark();
    times_.emplace(request, table_, mark_);
    describe_coordinates();
    part_.format = "CSV";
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

  void describe_coordinates() {
    const auto units = [&](Quantity quantity) { return table_.units(table_.column(quantity)); };
    part_.has_positions = has(Quantity::x);
    part_.has_stations = has(Quantity::station) && (request_.wants_stations || !has(Quantity::x));
    part_.has_dates = part_.has_seconds = times_->are_dates();
    part_.axis_units = {units(Quantity::x), units(Quantity::y)};
    part_.time_units = units(Quantity::time);
    if (has(Quantity::z))
      part_.z =
          z_meaning_of(request_, table_.names()[table_.column(Quantity::z)], units(Quantity::z));
    if (has(Quantity::elevation))
      to_metres_ = unit_conversion(units(Quantity::elevation), "m").value_or(UnitConversion{});
  }

  /// The columns that `flags` and `flag_words` name.
  void find_further_flags() {
    const auto& names = table_.names();
    for (const std::string table : {"flags", "flag_words"}) {
      for (const std::string& name : request_.options.names(table)) {
        const auto found = std::ranges::find(
            names, lower_case(without_units(name)),
            [](const std::string& other) { return lower_case(without_units(other)); });
        const std::string key = fmt::format("{}.{}", table, name);
        if (found == names.end())
          reject("{} is set, but '{}' has only {}", key, request_.path.string(),
                 shown(join(names), 400));
        FurtherFlag& flag = further_flags_.emplace_back();
        flag.column = found - names.begin();
        if (table == "flags") flag.test = FlagTest(request_.options.numbers(key));
        if (table == "flag_words") flag.words = request_.options.texts(key);
      }
    }
  }

  bool is_missing_word(std::string_view text) const {
    return std::ranges::count(missing_words_, text) > 0;
  }

  TypeMeaning meaning_of(const ValueColumn& column) const {
    return {.units = part_.has_values ? table_.units(column.values) : "",
            .error_units = table_.units(column.errors),
            .has_variances = column.has_variances};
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
      if (!table_.names()[i].empty() && std::ranges::count(table_.columns(), i) == 0 &&
          std::ranges::count(further_flags_, i, &FurtherFlag::column) == 0)
        found.push_back(i);
    }
    table_.look_ahead(sample_rows, [&](const CsvTable& row) {
      std::erase_if(found, [&](Index i) {
        return !parse_number(row.cell(i), '.', true) && !parse_number(row.cell(i), ',', true) &&
               !is_missing_word(row.cell(i));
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
    // One column cannot give the units of several.
    has_own_units_ = has(Quantity::units) && value_columns_.size() == 1;
    part_.has_values = has(Quantity::value) || !is_long;
    part_.has_errors = false;
    for (ValueColumn& column : value_columns_) {
      meanings_.push_back(meaning_of(column));
      if (!has(Quantity::variable) && !has_own_units_)
        types_.push_back(part_.type_number(without_units(table_.names()[column.values]),
                                           request_.path, meanings_.back()));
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
    table_.look_ahead(is_comma_free ? most_observations : sample_rows, [&](const CsvTable& row) {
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

  double number(Index column) const {
    return column < 0 ? absent : number(column, table_.cell(column));
  }

  double number(Index column, std::string_view text) const {
    if (const auto value = parse_number(text, mark_, is_mark_given_)) return *value;
    if (is_missing_word(text)) return absent;
    const bool has_other_mark = parse_number(text, mark_ == '.' ? ',' : '.', true).has_value();
    reject("{}: '{}' in the column '{}' is {}", table_.place(), shown(text),
           shown(table_.names()[column]),
           has_other_mark
               ? fmt::format("ambiguous, as the decimal mark seems to be '{}'. Use one "
                             "mark throughout, or set decimal_mark.",
                             mark_)
               : "not a number. Correct it, leave the cell empty, or list it in missing_words.");
  }

  double number(Quantity quantity) const { return number(table_.column(quantity)); }

  std::string_view text(Quantity quantity) const { return table_.cell(table_.column(quantity)); }

  /// Of the values in one of the value columns.
  std::int32_t type(std::size_t i) {
    if (!types_.empty()) return types_[i];
    const std::string_view name = has(Quantity::variable)
                                      ? text(Quantity::variable)
                                      : without_units(table_.names()[value_columns_[i].values]);
    if (!has_own_units_ || text(Quantity::units).empty())
      return part_.type_number(name, request_.path, meanings_[i]);
    TypeMeaning meaning = meanings_[i];
    meaning.units = as_utf8(text(Quantity::units));
    return part_.type_number(name, request_.path, meaning);
  }

  /// "10%" is a share of the value, unless the value is itself in percent.
  double error_sd(const ValueColumn& column, const Record& record) const {
    if (column.errors < 0) return absent;
    const std::string_view cell = table_.cell(column.errors);
    if (column.has_variances) return sd_from_variance(request_.missing(number(column.errors)));
    if (cell.size() < 2 || !cell.ends_with('%')) return number(column.errors);
    const double percent = number(column.errors, trimmed(cell.substr(0, cell.size() - 1)));
    const TypeMeaning& meaning = part_.meanings[record.type];
    const bool is_settled =
        standard_spelling(meaning.units) == "%" || standard_spelling(meaning.error_units) == "%";
    return is_settled ? percent : std::abs(record.value) * percent / 100;
  }

  bool passes_further_flags() const {
    return std::ranges::all_of(further_flags_, [&](const FurtherFlag& flag) {
      if (flag.words.empty()) return flag.test.status_of(number(flag.column)) == Status::used;
      return table_.cell(flag.column).empty() ||
             std::ranges::count(flag.words, table_.cell(flag.column)) > 0;
    });
  }

  double time() {
    return times_->are_numbers() ? times_->from_number(request_.missing(number(Quantity::time)))
                                 : times_->date();
  }

  void read_row() {
    Record record{.x = number(Quantity::x),
                  .y = number(Quantity::y),
                  .z = number(Quantity::z),
                  .time = time()};
    if (part_.has_stations) record.station = station_code(text(Quantity::station));
    if (has(Quantity::elevation))
      record.elevation = float(to_metres_(request_.missing(number(Quantity::elevation))));
    const bool passes = passes_further_flags();
    for (std::size_t i = 0; i < predictions_.size(); ++i)
      predictions_[i] = number(member_columns_[i]);
    part_.add_predictions(record, predictions_);
    ++part_.rows;
    for (std::size_t i = 0; i < value_columns_.size(); ++i) {
      const ValueColumn& column = value_columns_[i];
      record.type = type(i);
      record.value = number(column.values);
      record.error_sd = error_sd(column, record);
      if (has(Quantity::bias))
        record.value = without_bias(request_, record.value, number(Quantity::bias));
      if (flags_ && flags_->is_on()) record.status = flags_->status_of(number(column.flags));
      if (!passes) record.status = Status::flagged;
      part_.add(record);
    }
  }

  struct FurtherFlag {
    Index column = 0;
    FlagTest test;
    std::vector<std::string> words;  // that pass, if its flags are not numbers
  };

  const ReadRequest& request_;
  CsvTable table_;
  FilePart part_;
  std::vector<ValueColumn> value_columns_;
  std::vector<TypeMeaning> meanings_;  // of each of those
  std::vector<std::int32_t> types_;    // of each of those, unless a column names the types or units
  std::vector<FurtherFlag> further_flags_;
  std::vector<std::string> missing_words_;
  UnitConversion to_metres_;
  std::vector<Index> member_columns_;
  std::vector<double> predictions_;  // of one row, if they are wanted
  std::optional<FlagTest> flags_;
  char mark_ = '.';
  bool is_mark_given_ = false;
  bool has_own_units_ = false;  // each row
  std::optional<CsvTimes> times_;
};

}  // namespace

FilePart read_csv(const ReadRequest& request) { return CsvReader(request).read(); }

}  // namespace kalmia::obs_io
