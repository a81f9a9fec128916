#pragma once

#include "parallel/ensemble.hpp"

namespace kalmia {

/// Moves members between a layout and the order of Layout::global_rows, of which each rank then
/// holds one block. So a file is the same from any layout, and is written in long pieces.
class FileOrder {
 public:
  /// Collective, as are the two moves.
  explicit FileOrder(const Layout& layout);

  const Communicator& comm() const { return comm_; }
  Index global_rows() const { return global_rows_; }
  Index local_rows() const { return local_rows_; }
  Range block() const { return share_of(global_rows_, comm_.size(), comm_.rank()); }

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
  std::vector<Peer> of_share_;
  std::vector<Peer> of_block_;
  Matrix block_, outbox_, inbox_;
};

}  // namespace kalmia
