#pragma once

#include <optional>
#include <vector>

#include "config/settings.hpp"
#include "obs/observation_set.hpp"
#include "parallel/column_directory.hpp"
#include "quantities/evaluator.hpp"

namespace kalmia {

/// The settings under [operator].
struct OperatorOptions {
  OperatorOptions() = default;
  explicit OperatorOptions(const Settings& settings);

  bool takes_wet_corners = false;
  bool takes_nearest_level = false;
  bool takes_nearest_column = false;
  std::optional<double> nearest_within;
  std::optional<double> station_height;
};

/// A column that an observation reads.
struct Corner {
  Index number;
  double weight;
  bool joins_previous = false;  ///< the two share a position, and either may stand for both
};

/// Chooses the columns that an observation reads: the mesh's own stencil, unless the grid is a
/// network, or has several columns at one position.
class ColumnChoice {
 public:
  /// Collective.
  ColumnChoice(const Layout& layout, const Quantities& quantities, const OperatorOptions& options);

  /// Gives the record its station's position, or rejects it if it has no other.
  void place_at_station(Index grid, Record& record) const;
  /// Leaves `corners` empty for a record outside the grid. `mesh` is the grid's mesh_around it.
  void find_corners(Index grid, const Mesh& mesh, const Record& record,
                    std::vector<Corner>& corners) const;
  /// Of a structured grid, at a position that these corners surround.
  Direction x_axis(const Mesh& mesh, Position position, const std::vector<Corner>& corners) const;

 private:
  struct Station {
    std::uint64_t code;
    Index number;
    Position position;
  };
  struct Share {
    Position position;
    Index number;
    double weight;
  };

  const Station* station_of(Index grid, const Record& record) const;
  Stencil stencil_of(Index grid, const Mesh& mesh, const Record& record) const;

  const Layout& layout_;
  OperatorOptions options_;
  std::vector<std::vector<Station>> stations_;  // of each grid, by code
  std::vector<std::vector<Share>> shares_;      // of each grid, by position
};

/// What the built-in operator knows before any observation arrives.
struct OperatorSetup {
  /// Collective.
  OperatorSetup(std::shared_ptr<const Layout> state, const OperatorOptions& chosen);

  std::shared_ptr<const Layout> layout;
  std::shared_ptr<const Quantities> quantities;  ///< never null
  OperatorOptions options;
  std::vector<ColumnDirectory> directories;
  ColumnChoice columns;
};

}  // namespace kalmia
