#pragma once

#include <vector>

#include "parallel/ensemble.hpp"

namespace kalmia {

/// Which rank holds each column of a grid. It keeps runs of consecutive columns, so it is small
/// for tiles, and no larger than the mesh for any layout.
class ColumnDirectory {
 public:
  struct Place {
    int rank;
    Index column;  ///< local to that rank
  };

  /// Rejects a column that is owned twice or never. Collective.
  ColumnDirectory(const Communicator& comm, const std::vector<Index>& numbers,
                  Index global_columns);

  Place find(Index number) const;

 private:
  struct Run {
    Range numbers;
    Index rank;
    Index first_column;
  };
  std::vector<Run> runs_;
};

/// One for each grid.
std::vector<ColumnDirectory> make_directories(const Layout& layout);

}  // namespace kalmia
