#pragma once

#include "filters/local/halo_observations.hpp"
#include "linalg/conveyor.hpp"

namespace kalmia {

class Block;

/// Some values that share one analysis: `values[member][row]`, with room for one more vector of
/// rows.
struct DomainState {
  Panel values;
  Index rows;
  const double* is_missing;  ///< for each row, 0 or 1
};

/// For each row of a column, what Domain::Row says of it.
struct RowLabels {
  const double* fields;
  const double* heights;
  const double* numbers;
};

/// One column, with its rows ordered by level. Each level is a domain; a column without heights
/// has one level that holds all its rows.
struct Column {
  DomainState state;
  Index levels;
  const double* heights;  ///< NaN for a level that has none
  /// For each level, set to the number of observations if it used any. One that has a count already
  /// has been analysed in a batch.
  double* counts;
  /// Only if the LocalUpdate needs them, and never for the identity matrix of a strided analysis.
  std::optional<RowLabels> labels = {};
};

/// Some adjacent columns of a block.
struct ColumnRun {
  const Block& block;
  std::span<const Position> positions;
  std::span<const std::uint8_t> is_live;
  /// Gives their buffer. The first call fills it, so columns out of reach need not be read.
  std::function<double*()> open;
  /// Copies of other columns, which the analysis may make as it goes.
  Conveyor& meanwhile;
};

/// What a filter does to a column. Each thread has its own, whose results depend on the column
/// alone.
class ColumnUpdate {
 public:
  explicit ColumnUpdate(const HaloObservations& halo) : is_reached(halo.entries().size()) {}
  virtual ~ColumnUpdate() = default;

  /// Finds the observations of the allowed types around the first of `positions`, and returns
  /// whether there are any. The other positions will be asked for next. There are none for values
  /// without a position, which every observation reaches.
  virtual bool find_observations(std::span<const Position> positions,
                                 const std::vector<std::uint8_t>& is_allowed) = 0;
  /// With the observations that were found last.
  virtual void analyse(const Column& column) = 0;
  /// Takes the place of both for a block that the LocalUpdate has given lane limits.
  virtual void analyse_batches(const ColumnRun& /*columns*/) {
    fail("a local update that gives lane limits must analyse batches");
  }

  /// For each of the halo's observations, whether a domain has used it.
  std::vector<std::uint8_t> is_reached;
};

}  // namespace kalmia
