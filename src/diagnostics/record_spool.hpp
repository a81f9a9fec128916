#pragma once

#include <deque>
#include <filesystem>
#include <functional>
#include <optional>
#include <vector>

#include "io/checkpoint/journal.hpp"
#include "io/raw_file.hpp"

namespace kalmia {

/// The records that observations.nc will hold. Whole cycles gather in a batch, and each rank moves
/// its share of a full batch to a scratch file of its own, so memory does not grow with the run.
/// The file has no name, and so goes with the process. Calls are collective.
class RecordSpool {
 public:
  using Entry = Journal::Entry;
  /// Gets this rank's share of some whole cycles, or of the next slice of one, and the last of
  /// those cycles.
  using Visit = std::function<void(std::vector<Entry> entries, Index last_cycle)>;

  RecordSpool(Communicator comm, std::filesystem::path directory)
      : comm_(std::move(comm)), directory_(std::move(directory)) {}

  /// Whole cycles up to `last_cycle`, with `count` entries on all ranks. Cycles may not go back.
  void add(std::vector<Entry> entries, Index count, Index last_cycle);
  /// The same for one large cycle, of which only a slice is in memory at a time.
  void add_in_slices(Index slices, const std::function<std::vector<Entry>(Index)>& slice_at,
                     Index count, Index cycle);
  /// Frees the batches that keep_at_most() would leave out whole. Not collective.
  void trim(Index limit);
  /// Leaves out the earliest cycles, but never the last, until at most `limit` entries are left.
  void keep_at_most(Index limit);
  /// Starts again, without any cycle before the given one. Not collective.
  void clear(Index first_cycle);

  Index first_cycle() const { return first_cycle_; }
  Index count() const { return count_; }
  /// The batches in order, without the cycles up to `after`.
  void for_each(Index after, const Visit& visit) const;

 private:
  struct Slice {
    std::vector<Entry> entries;  ///< this rank's, while they are in memory
    Range bytes{0, 0};           ///< of the file, once they are there
  };
  struct Batch {
    Index last_cycle = 0;
    Index count = 0;                                    ///< on all ranks
    std::vector<Slice> slices = std::vector<Slice>(1);  ///< new entries join the last
  };

  void move_to_file(Slice& slice);
  std::vector<Entry> entries_of(const Slice& slice, Index first_cycle) const;
  void drop_first();

  Communicator comm_;
  std::filesystem::path directory_;
  std::optional<RawFile> file_;
  Index file_end_ = 0;
  std::deque<Batch> batches_;
  Index first_cycle_ = 0;
  Index count_ = 0;
};

}  // namespace kalmia
