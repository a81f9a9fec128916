#pragma once

#include "filters/local/block.hpp"

namespace kalmia {

/// Two buffers for a run of jobs in a conveyed block. While a job is analysed in one, the other
/// gives the last job back to the ensemble, and takes the next.
class DoubleBuffer {
 public:
  explicit DoubleBuffer(const Block& block);

  const Block& block() const { return block_; }
  Conveyor& conveyor() { return conveyor_; }

  /// Gives the buffer with some columns, and sets the conveyor going. `next` may be empty.
  double* open(Range columns, Range next);
  /// After their analysis.
  void close();
  /// In place of that, if the analysis has failed. No column is then half copied.
  void abandon();
  /// Until this call, the ensemble lacks the results of the columns that were closed last.
  void empty();

 private:
  struct Buffer {
    Matrix values;
    Range columns;
  };

  /// Begins to move the back buffer's columns out, and others in.
  void start(Range incoming);
  void complete();

  const Block& block_;
  std::vector<std::byte*> lines_;
  std::vector<Conveyor::Piece> pieces_;
  Conveyor conveyor_;
  Buffer front_;  // has the members before their analysis
  Buffer back_;   // and this one after it
};

}  // namespace kalmia
