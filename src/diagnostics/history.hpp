#pragma once

#include <span>
#include <string>
#include <vector>

#include "coupling/context.hpp"
#include "coupling/cycle_state.hpp"

namespace kalmia {

/// Cuts the cycles so far into at most 1024 blocks, whose length is a power of two.
struct Blocks {
  explicit Blocks(Index cycles_so_far);

  Index count() const { return divide_up(cycles, length); }
  Index last_cycle(Index block) const { return std::min((block + 1) * length, cycles); }
  /// Those that lie wholly after a cycle; all of them if there are none.
  Range after(Index cycle) const;

  Index cycles;
  Index length = 1;
};

/// A row of sums for each block of cycles, held in the run's store. It stays small however long
/// the run, since neighbouring blocks merge. Make one where it is needed; do not keep it.
class History {
 public:
  History(CycleState& cycle, const std::string& name, Index width);
  /// The rest of the name of each stored history whose name begins so.
  static std::vector<std::string> names_under(const CycleState& cycle, const std::string& prefix);

  /// Adds to the row of the present cycle.
  void add(std::span<const double> terms);
  std::vector<double> sums(Range blocks) const;

 private:
  Index width_;
  std::vector<double>& stored_;  // the length of a block, then the rows
};

}  // namespace kalmia
