#pragma once

#include "linalg/panel.hpp"

namespace kalmia {

/// Reads the columns of a matrix as doubles, whichever precision holds them.
class MemberView {
 public:
  // NOLINTNEXTLINE(google-explicit-constructor): any matrix will do
  MemberView(const Matrix& values) : doubles_(values.data()), rows_(values.rows()) {}
  MemberView(const float* singles, Index rows) : singles_(singles), rows_(rows) {}

  Index rows() const { return rows_; }
  double operator()(Index row, Index member) const {
    return singles_ != nullptr ? singles_[row + member * rows_] : doubles_[row + member * rows_];
  }
  /// Calls work(values[member][row]) with the values as they are held. For loops that must be fast.
  template <class Work>
  void visit(Work work) const {
    if (singles_ != nullptr) return work(PanelOf<const float>{singles_, rows_});
    work(PanelOf<const double>{doubles_, rows_});
  }

 private:
  const double* doubles_ = nullptr;
  const float* singles_ = nullptr;
  Index rows_;
};

}  // namespace kalmia
