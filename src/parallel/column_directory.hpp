#pragma once

#include <functional>
#include <vector>

#include "parallel/ensemble.hpp"

namespace kalmia {

/// Which rank holds each column of a grid, as runs of consecutive columns. Every rank has all runs
/// if they are few. Otherwise it has its own, and those of its share_of the numbers. All calls are
/// collective.
class ColumnDirectory {
 public:
  struct Place {
    int rank;
    Index column;  ///< local to that rank
  };

  /// Rejects a column that is owned twice or never.
  ColumnDirectory(const Communicator& comm, const std::vector<Index>& numbers,
                  Index global_columns);

  /// Calls take(i, place) for each i below `count` whose number_of(i) is not negative.
  void find(Index count, const std::function<Index(Index)>& number_of,
            const std::function<void(Index, Place)>& take) const;
  std::vector<Place> find(const std::vector<Index>& numbers) const;

 private:
  struct Run {
    Range numbers;
    Index rank;
    Index first_column;
  };

  std::vector<Run> runs_in_share() const;
  void require_cover(const std::vector<Run>& runs, Range numbers) const;
  /// Its rank is −1 if no run has the number.
  static Place place_among(const std::vector<Run>& runs, Index number);

  Communicator comm_;
  Index global_columns_;
  bool has_all_;
  std::vector<Run> known_;   // all, or this rank's own
  std::vector<Run> shared_;  // for other ranks to ask
};

/// One for each grid.
std::vector<ColumnDirectory> make_directories(const Layout& layout);

}  // namespace kalmia
