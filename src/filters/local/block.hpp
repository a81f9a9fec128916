#pragma once

#include "filters/local/column_update.hpp"

namespace kalmia {

/// The analysed fields of one grid that the same observation types may change.
///
/// The ensemble keeps a member's values together, and the analysis wants a column's, so a few
/// adjacent columns at a time are copied into a parcel. That holds all their analysis needs, and
/// can be sent to another rank as it is.
class Block {
 public:
  Block(Ensemble& ensemble, std::vector<Field> fields, std::vector<std::uint8_t> allowed_types,
        bool is_vertical, double radius, Matrix* local_counts);

  const GridShare& grid() const { return layout().grid_of(fields_[0]); }
  const Layout& layout() const { return *ensemble_.layout; }
  const std::vector<std::uint8_t>& allowed_types() const { return allowed_types_; }
  Index members() const { return ensemble_.members; }
  Index rows() const { return grid().levels * std::ssize(fields_); }
  /// The domains of a column.
  Index levels() const { return is_by_level_ ? grid().levels : 1; }
  bool is_by_level() const { return is_by_level_; }
  /// Of a domain, in the coordinate of vertical distances; NaN for a whole column.
  double height(Index column, Index level) const {
    return is_by_level_ ? layout().geometry.vertical(grid().height(column, level)) : absent;
  }
  bool belongs_to(const Ensemble& ensemble) const { return &ensemble == &ensemble_; }
  /// Whether a column has any value that may change.
  bool is_live(Index column) const;

  /// Whether columns with neighbouring numbers share most observations. Alike on every rank.
  bool is_coherent() const { return is_coherent_; }
  /// Of at most `lanes` columns: this rank's own, or the first of a parcel.
  void open_bundle(Range columns, Index lanes, Bundle& bundle) const;
  void open_bundle(double* parcel, Index columns, Index lanes, Bundle& bundle) const;
  void record_counts(Range columns, const Bundle& bundle) const;

  /// As many as keep a parcel in the second-level cache.
  Index parcel_columns() const;
  Index parcel_size(Index columns) const { return columns * column_size(); }
  void pack(Range columns, double* parcel) const;
  void unpack(Range columns, double* parcel) const;
  Column column(double* parcel, Index index) const;
  Position position(const double* parcel, Index index) const;

 private:
  /// After the members come these rows.
  enum Extra : Index { missing_row, height_row, count_row, position_row, extra_rows };
  void shape_bundle(Index lanes, Bundle& bundle) const;
  Index stride() const { return padded(rows()); }
  Index column_size() const { return ((members() + extra_rows) | 1) * stride(); }
  Index offset(Extra row) const { return (members() + row) * stride(); }

  Ensemble& ensemble_;
  std::vector<Field> fields_;
  std::vector<std::uint8_t> allowed_types_;
  bool is_by_level_;
  bool is_coherent_;
  Matrix* local_counts_;
  std::vector<Index> first_rows_;   // in the ensemble, of each row of the first column
  std::vector<Index> parcel_rows_;  // the same in a parcel
};

/// The same on every rank, but for the columns.
std::vector<Block> make_blocks(std::span<Ensemble* const> targets,
                               const std::vector<ObservationType>& types,
                               const Localization& localization, Matrix* local_counts);

/// Some adjacent columns of a block.
struct Job {
  Index block;
  Range columns;
};

/// Those that have live columns, a parcel each.
std::vector<Job> make_jobs(const std::vector<Block>& blocks);

}  // namespace kalmia
