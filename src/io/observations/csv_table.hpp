#pragma once

#include "io/observations/column_names.hpp"
#include "io/observations/line_reader.hpp"

namespace kalmia::obs_io {

/// A delimited text file as a header and rows of cells. It finds the delimiter and the header, and
/// passes over titles, a row of units, comments and empty rows.
class CsvTable {
 public:
  /// Another table of the same file spares it the search for the header.
  explicit CsvTable(const ReadRequest& request, const CsvTable* other = nullptr);

  const std::vector<std::string>& names() const { return names_; }
  /// The column that has the quantity, or -1.
  Index column(Quantity quantity) const { return columns_(quantity); }
  const ByQuantity<Index>& columns() const { return columns_; }
  /// From the brackets after its name, or the row of units. Empty for the column -1.
  std::string units(Index column) const;
  char delimiter() const { return delimiter_; }

  /// Calls `visit` with another table at each of the first rows, until it returns true.
  template <class Visit>
  void look_ahead(Index rows, Visit visit) const {
    CsvTable ahead(request_, this);
    for (Index row = 0; row < rows && ahead.next_row() && !visit(ahead);) ++row;
  }

  /// Leaves out the rows of the request's other parts.
  void keep_to_share();
  /// Returns false after the last row.
  bool next_row();
  /// Trimmed and unquoted. It lasts until the next row.
  std::string_view cell(Index column) const { return cells_[column]; }
  std::string place() const { return lines_.place(); }
  /// Whether it has passed over a row of totals.
  bool has_totals() const { return has_totals_; }

 private:
  Index find_header();
  Index header_score(std::string_view line, char delimiter);
  bool is_prose() const;
  bool is_row_of(std::string_view line, std::size_t width);
  void read_names();
  void read_units();
  bool is_comment_of_units() const;
  bool next_cells();
  bool is_units_row() const;
  bool is_total_row() const;
  bool repeats_header() const;
  void check_width() const;

  const ReadRequest& request_;
  LineReader lines_;
  Index header_line_ = 0;
  char delimiter_ = ',';
  std::vector<std::string> names_;
  std::vector<std::string> units_;
  ByQuantity<Index> columns_{};
  Range share_{0, std::numeric_limits<Index>::max()};
  Index row_offset_ = 0;
  bool is_row_waiting_ = false;
  bool has_totals_ = false;
  bool is_sequential_ = true;
  std::string long_row_;
  std::string unquoted_;
  std::vector<std::string_view> cells_;
};

}  // namespace kalmia::obs_io
