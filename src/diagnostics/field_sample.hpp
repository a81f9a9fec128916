#pragma once

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"
#include "io/diagnostics_file.hpp"

namespace kalmia {

/// A lattice of one field's points, and what one analysis did there. The points are every so many
/// columns along each axis of the mesh, on some levels; they count along x, then y, then levels.
class FieldSample {
 public:
  /// In the order of the rows of values().
  enum Quantity : std::uint8_t {
    mean,
    spread,
    increment,
    prior_spread,
    error,
    observation_count,
    quantities
  };

  FieldSample(const Context& context, CycleState& cycle, Index field, Range levels,
              Index most_columns);

  Range levels() const { return levels_; }
  /// Moves to other levels. The values are lost, but for those that survey_prior() took.
  void select(Range levels);
  /// In place of take_prior(), when the levels are to be chosen after the analysis.
  void survey_prior();
  /// After that analysis: the RMS of each of `surveyed` on each level, level by level. Collective.
  std::vector<double> survey_posterior();
  static constexpr std::array surveyed{increment, prior_spread, spread};

  /// Those whose local counts take_posterior() can use.
  Range rows_of_levels() const;
  void take_prior();
  void take_posterior();

  /// What the ensemble alone cannot give again, as columns in the state's layout.
  static constexpr std::array saved{spread, increment, prior_spread, observation_count};
  static constexpr Index saved_columns = saved.size();
  void save(Matrix& columns) const;
  void recall(const Matrix& columns);

  /// A column for each of this rank's points, and the number of that point.
  const Matrix& values() const { return values_; }
  const std::vector<Index>& points() const { return points_; }
  Index columns() const { return shape_[0] * shape_[1]; }

  /// The variables that hold the whole sample, with names that begin with `stem`. Collective.
  void add_maps(const std::string& stem, std::vector<Diagnostic>& diagnostics) const;
  /// A variable along the sample's columns, after the given axes; and the columns' coordinates.
  Diagnostic describe(const std::string& stem, Quantity quantity,
                      std::vector<Diagnostic::Axis> axes) const;
  void add_positions(const std::string& stem, std::vector<Diagnostic>& diagnostics) const;

 private:
  const Field& field() const { return context_.layout->fields[field_]; }
  const GridShare& grid() const { return context_.layout->grid_of(field()); }
  std::vector<Diagnostic::Axis> horizontal_axes(const std::string& stem) const;
  /// This rank's share of the slowest horizontal axis, then the whole of the other, if any.
  std::vector<Range> horizontal_slab() const;
  Index columns_per_slice() const { return shape_[1] > 1 ? shape_[0] : 1; }
  void measure(Quantity mean_row, Quantity spread_row);

  const Context& context_;
  CycleState& cycle_;
  Index field_;
  Range levels_;
  std::array<Index, 2> mesh_shape_{1, 1};
  std::array<Index, 2> strides_{1, 1};
  std::array<Index, 2> shape_{1, 1};
  std::vector<std::pair<Index, Index>> kept_;  // a local column, and its number in the sample
  std::vector<std::vector<double>> priors_;    // by level: each point's mean and spread
  std::vector<Index> rows_;
  std::vector<Index> points_;
  Matrix values_;
};

}  // namespace kalmia
