#pragma once
// One checkpoint: a CDF-5 file of named lists and of matrices in the state's layout. The format is
// set out in docs/resilience.md.

#include <map>
#include <optional>

#include "io/checkpoint/file_order.hpp"
#include "io/parallel_file.hpp"

namespace kalmia {

inline constexpr int checkpoint_version = 1;

/// What a checkpoint holds beside its matrices. Rank 0's is written, and all ranks get it back.
struct CheckpointMetadata {
  std::map<std::string, std::vector<std::string>> texts;
  std::map<std::string, std::vector<double>> numbers;
};

/// Writes a file that appears whole and on the disk, or not at all. Collective on the order's
/// communicator. `writers` are the ranks that share this file. If that is not all of them, each
/// group's file has holes, and the returned byte ranges of all ranks together make the checkpoint.
std::vector<Range> write_checkpoint(const std::filesystem::path& path, const Communicator& writers,
                                    FileOrder& order, const CheckpointMetadata& metadata,
                                    const std::vector<const Matrix*>& matrices);

/// Damage is an Error of kind `failure`; a format that is too new, of kind `bad_input`. Collective.
class CheckpointReader {
 public:
  CheckpointReader(const Communicator& comm, const std::filesystem::path& path);

  const CheckpointMetadata& metadata() const { return metadata_; }
  /// Fills a matrix that has the shape of the one that was written in that place.
  void read(Index place, FileOrder& order, Matrix& values);

 private:
  std::pair<int, Index> find(const std::string& variable) const;

  Communicator comm_;
  std::optional<ParallelFile> file_;
  CheckpointMetadata metadata_;
  std::vector<Index> seal_;
};

}  // namespace kalmia
