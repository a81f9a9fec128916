#pragma once

#include "io/checkpoint/checkpoint_file.hpp"
#include "obs/observation_set.hpp"

namespace kalmia {

/// The observations that a run has dealt with, in a file beside its checkpoints. A checkpoint adds
/// only those since the last one, and notes which parts of the file are its own. Collective.
class Journal {
 public:
  struct Entry {
    Index cycle;
    Record record;
  };

  Journal(Communicator comm, const std::filesystem::path& directory)
      : comm_(std::move(comm)), path_(directory / "checkpoint-observations.journal") {}

  /// Puts every rank's entries, which go up to a cycle, on the disk.
  void append(const std::vector<Entry>& entries, Index last_cycle);
  /// Gives up the parts that end before a cycle, and frees their room.
  void forget_before(Index cycle);
  void note_in(CheckpointMetadata& metadata) const;
  /// Goes on from a checkpoint. Gives `take` a share of the entries of some whole cycles at a time,
  /// with the last of them. If some are damaged it throws, and goes on without any.
  void reopen(const CheckpointMetadata& metadata,
              const std::function<void(std::vector<Entry>, Index)>& take);

 private:
  struct Part {
    Range entries;
    Index last_cycle;
    std::uint64_t checksum;
  };

  static void add_part(std::vector<Part>& parts, const Part& part);
  std::vector<Entry> read(const Part& part) const;

  Communicator comm_;
  std::filesystem::path path_;
  std::vector<Part> parts_;
};

}  // namespace kalmia
