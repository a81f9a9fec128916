#pragma once
// Matrices in ScaLAPACK's block-cyclic layout.

#include <array>
#include <memory>
#include <vector>

#include "linalg/dense.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// A BLACS grid of all the ranks of a communicator, in row-major order.
class ProcessGrid {
 public:
  /// As square as it can be, and no taller than wide or than `most_rows`.
  explicit ProcessGrid(Communicator comm, int most_rows = std::numeric_limits<int>::max());
  ProcessGrid(const ProcessGrid&) = delete;
  ProcessGrid& operator=(const ProcessGrid&) = delete;
  ~ProcessGrid();

  const Communicator& comm() const { return comm_; }
  /// Makes the BLACS context unless it is there, and returns it. It also stands for meet_ranks.
  /// Collective.
  int open() const;
  /// Frees this thread's contexts before the host runs, whose blacs_exit would free them unseen.
  static void close_all();
  int rows() const { return comm_.size() / columns_; }
  int columns() const { return columns_; }
  int my_row() const { return comm_.rank() / columns_; }
  int my_column() const { return comm_.rank() % columns_; }

 private:
  void close() const;

  Communicator comm_;
  int columns_ = 1;
  mutable int system_handle_ = -1;  // while it is closed
  mutable int context_ = -1;
};

/// It starts as zeros, and must not outlive its grid. Functions of it are collective on the grid.
class BlockMatrix {
 public:
  static constexpr Index block = 32;

  BlockMatrix(const ProcessGrid& grid, Index rows, Index columns);

  /// From whole columns that the grid's ranks hold, a lower rank's before a higher one's.
  static BlockMatrix from_columns(const ProcessGrid& grid, const Matrix& mine);
  /// The reverse. The shape of `mine` says how many columns this rank takes.
  void to_columns(Matrix& mine) const;

  const ProcessGrid& grid() const { return *grid_; }
  Index rows() const { return descriptor_[2]; }
  Index columns() const { return descriptor_[3]; }
  /// For the context that the grid has opened.
  const int* descriptor(int context) const {
    descriptor_[1] = context;
    return descriptor_.data();
  }
  Matrix& local() { return local_; }
  const Matrix& local() const { return local_; }
  Index global_row(Index local_row) const;
  Index global_column(Index local_column) const;

  /// Calls change(row, column, value&) on this rank's entries, with global indices.
  template <class Change>
  void for_each(Change change) {
    for (Index j = 0; j < local_.columns(); ++j) {
      for (Index i = 0; i < local_.rows(); ++i)
        change(global_row(i), global_column(j), local_(i, j));
    }
  }

  /// A copy of some columns on every rank of the grid.
  Matrix replicate(Range columns) const;

 private:
  const ProcessGrid* grid_;
  Matrix local_;
  mutable std::array<int, 9> descriptor_{};
};

BlockMatrix product(const BlockMatrix& a, Op op_a, const BlockMatrix& b, Op op_b);

struct BlockEigen {
  BlockMatrix vectors;
  std::vector<double> values;
};
BlockEigen eigendecompose(BlockMatrix symmetric);

struct BlockSvd {
  BlockMatrix u;
  std::vector<double> values;
  BlockMatrix vt;
};
BlockSvd svd(BlockMatrix a);

}  // namespace kalmia
