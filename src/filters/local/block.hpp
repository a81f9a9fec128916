#pragma once

#include "filters/local/batch_moves.hpp"
#include "filters/local/local_update.hpp"

namespace kalmia {

/// The analysed fields of one grid that the same observation types may change.
///
/// The ensemble keeps a member's values together, and the analysis wants a column's, so a few
/// columns at a time are copied into a buffer. That holds all their analysis needs, and can be sent
/// to another rank as it is. It is a row of SimdBatches, or else of Columns. A range of columns is
/// always one of places in the block's own order.
class Block {
 public:
  Block(Ensemble& ensemble, std::vector<Field> fields, std::vector<std::uint8_t> allowed_types,
        bool is_vertical, std::optional<LaneLimits> lane_limits, bool has_labels,
        std::span<LocalCounts> local_counts);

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

  /// The columns in the order of their analysis. A batched block leaves out those that are not
  /// live.
  Index columns() const { return is_batched() ? std::ssize(order_) : grid().columns(); }
  Index column_at(Index place) const { return is_batched() ? order_[place] : place; }
  /// Around each of some batches; none unless the grid is unstructured.
  std::span<const Box> boxes(Range columns) const {
    if (boxes_.empty()) return {};
    return std::span(boxes_).subspan(columns.begin / width(), divide_up(columns.size(), width()));
  }
  /// None if the grid has no positions.
  std::vector<Position> positions(Range columns) const;
  /// Columns that the ensemble stores far from their neighbours are slow to copy. So for the time
  /// of the analysis, it must store them in the block's order. No other code may then read it.
  void store_in_order(int threads) const { permute(threads, true); }
  void store_as_before(int threads) const { permute(threads, false); }

  bool is_batched() const { return lane_limits_.has_value(); }
  const LaneLimits& lane_limits() const { return *lane_limits_; }
  /// Ranges begin at multiples of this.
  Index width() const { return is_single() ? widest_of<float> : widest_vector; }
  Index buffer_columns() const;
  Index buffer_size(Index columns) const;
  void pack(Range columns, double* buffer) const;
  void unpack(Range columns, double* buffer) const;

  /// Whether a Conveyor can and should do the copying of values in pack() and unpack().
  bool is_conveyed() const;
  /// In the ensemble, for each row and then each member.
  std::vector<std::byte*> lines() const;
  BatchMoves moves(Range columns, double* buffer) const;
  /// The rest of their work.
  void describe_batches(Range columns, double* buffer) const;
  void unpack_counts(Range columns, double* buffer) const;

  Position position(double* buffer, Index index) const;
  Column column(double* buffer, Index index) const;
  /// From a column on.
  SimdBatch batch(double* buffer, Index index) const;

  /// Between one lane of a batch and a Column in a buffer.
  Column take_out(const SimdBatch& batch, Index lane, Matrix& buffer) const;
  void put_back(const Column& column, const SimdBatch& batch, Index lane) const;

 private:
  /// In a Column, these rows follow the members. The last three are the RowLabels, if it has them.
  enum Extra : Index {
    missing_row,
    height_row,
    count_row,
    position_row,
    field_labels,
    height_labels,
    number_labels,
    all_extras
  };
  Index extra_rows() const { return labels_.empty() ? field_labels : all_extras; }
  Index stride() const { return padded(rows()); }
  Index column_size() const { return ((members() + extra_rows()) | 1) * stride(); }
  Index offset(Extra row) const { return (members() + row) * stride(); }
  bool is_single() const { return is_batched() && lane_limits_->is_single; }
  Index batch_size() const { return batch(nullptr, 0).size(); }

  void order_columns();
  void permute(int threads, bool is_into_order) const;
  /// Where the ensemble stores some columns of a batched block.
  std::vector<Index> stored_places(Range columns) const;
  void pack_columns(Range columns, double* buffer) const;
  void pack_labels(Index column, double* buffer) const;
  void pack_batches(Range columns, double* buffer) const;

  /// Of a row in global column 0. Both are −1 for predictions.
  struct Label {
    Index field;
    Index number;
  };
  Label label_of(const Field& field, Index level) const;

  Ensemble& ensemble_;
  std::vector<Field> fields_;
  std::vector<std::uint8_t> allowed_types_;
  bool is_by_level_;
  std::optional<LaneLimits> lane_limits_;
  std::vector<Index> first_rows_;  // in the ensemble, of each row of the first column
  std::vector<Index> order_;       // if it is batched
  std::vector<Box> boxes_;
  bool is_scattered_ = false;   // so that the ensemble must be stored in that order
  std::vector<float*> counts_;  // of each row of the first column, where it is wanted
  std::vector<Label> labels_;   // of each row, if they are wanted
};

/// The same on every rank, but for the columns. Collective.
std::vector<Block> make_blocks(std::span<Ensemble* const> targets, const LocalProblem& problem,
                               const LocalUpdate& update);

/// Some neighbouring columns of a block, by their places in its order.
struct Job {
  Index block;
  Range columns;
};

/// Those that have live columns, a buffer each. Compact ones are a few batches, and so need few
/// observations.
std::vector<Job> make_jobs(const std::vector<Block>& blocks, bool are_compact);

}  // namespace kalmia
