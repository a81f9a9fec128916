#pragma once

#include "io/observations/csv_table.hpp"

namespace kalmia::obs_io {

/// The time of each row of a table: a number, a date, or a date spread over several columns.
class CsvTimes {
 public:
  /// The first rows settle the form.
  CsvTimes(const ReadRequest& request, const CsvTable& table, char decimal_mark);

  bool are_dates() const { return form_ != Form::number || units_.has_value(); }
  /// Whether the time column holds numbers, which the caller reads and passes to from_number().
  bool are_numbers() const { return form_ == Form::number; }
  double from_number(double count) const;
  /// Of the table's current row, in seconds since 1970.
  double date();

 private:
  enum class Form { number, text, parts };

  std::string_view date_text(const CsvTable& row);
  void find_date_order();
  double from_text();
  double from_parts() const;
  double clock_from_parts() const;
  double part(Quantity quantity, double limit) const;
  double zone() const;

  const ReadRequest& request_;
  const CsvTable& table_;
  char mark_;
  Form form_ = Form::number;
  std::optional<TimeUnits> units_;
  double usual_zone_ = 0;
  DateOrder order_ = DateOrder::unknown;
  bool has_sought_order_ = false;
  Index date_column_ = -1;
  std::string joined_date_;
};

}  // namespace kalmia::obs_io
