#pragma once

#include "parallel/ensemble.hpp"

namespace kalmia {

/// Arranges a member so that each rank has a block of long runs of Layout::global_rows. So a file
/// is the same from any layout, and is written in long pieces. A share whose runs are long already
/// is its own block; otherwise the rows move, and each block is one run.
class FileOrder {
 public:
  /// Collective, as are the two moves.
  explicit FileOrder(const Layout& layout);

  const Communicator& comm() const { return comm_; }
  Index global_rows() const { return global_rows_; }
  /// The global rows of this rank's block, in its order.
  const std::vector<Range>& runs() const { return runs_; }
  Index block_size() const { return is_in_order_ ? local_rows_ : block_.rows(); }

  /// Returns this rank's block of one member; it lasts until the next call.
  std::span<const double> to_block(std::span<const double> share);
  void from_block(std::span<const double> block, std::span<double> share);

 private:
  /// The rows that go to one rank, or come from it.
  struct Peer {
    int rank;
    std::vector<Range> runs;
    Index size = 0;
  };
  void move(const std::vector<Peer>& targets, const double* from, const std::vector<Peer>& sources,
            double* to);

  Communicator comm_;
  Index global_rows_;
  Index local_rows_;
  bool is_in_order_ = false;
  std::vector<Range> runs_;
  std::vector<Peer> of_share_;
  std::vector<Peer> of_block_;
  Matrix block_, outbox_, inbox_;
};

}  // namespace kalmia
