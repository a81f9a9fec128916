#pragma once

#include <memory>
#include <span>

#include "core/numbers.hpp"

namespace kalmia {

/// A dense column-major matrix, aligned for SIMD, that starts as zeros. Large ones come straight
/// from the kernel, in huge pages where it offers them.
class Matrix {
 public:
  Matrix() = default;
  Matrix(Index rows, Index columns);
  Matrix(const Matrix& other);
  Matrix(Matrix&& other) noexcept { swap(other); }
  Matrix& operator=(Matrix other) noexcept {
    swap(other);
    return *this;
  }
  ~Matrix();

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  Index size() const { return rows_ * columns_; }
  double* data() { return data_; }
  const double* data() const { return data_; }
  double& operator()(Index row, Index column) { return data_[row + column * rows_]; }
  double operator()(Index row, Index column) const { return data_[row + column * rows_]; }
  std::span<double> column(Index j) { return {data_ + j * rows_, std::size_t(rows_)}; }
  std::span<const double> column(Index j) const { return {data_ + j * rows_, std::size_t(rows_)}; }
  std::span<double> values() { return {data_, std::size_t(size())}; }
  std::span<const double> values() const { return {data_, std::size_t(size())}; }

  /// For scratch space: takes a new shape with unspecified values, and allocates only to grow.
  void reshape(Index rows, Index columns);

 private:
  void swap(Matrix& other) noexcept;

  double* data_ = nullptr;
  Index rows_ = 0;
  Index columns_ = 0;
  Index capacity_ = 0;
};

}  // namespace kalmia
