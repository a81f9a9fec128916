#include "linalg/matrix.hpp"

#include <sys/mman.h>

#include <cstdlib>
#include <cstring>
#include <limits>

#include "core/out_of_memory.hpp"

namespace kalmia {
namespace {

constexpr Index cache_line = 64;
constexpr Index huge_page = 2 << 20;
#ifdef __SANITIZE_ADDRESS__
constexpr Index mapped_from = std::numeric_limits<Index>::max();  // it guards only the heap
#else
constexpr Index mapped_from = huge_page / 2;  // one fault in place of hundreds
#endif

// The spare line lets a SIMD load run past the last value.
Index bytes_for(Index count) {
  const Index bytes = count * Index{sizeof(double)} + cache_line;
  return round_up(bytes, bytes < mapped_from ? cache_line : huge_page);
}

void* allocate_zeros(Index bytes) {
  if (bytes < mapped_from) {
    void* memory = std::aligned_alloc(cache_line, bytes);
    return memory == nullptr ? nullptr : std::memset(memory, 0, bytes);
  }
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return nullptr;
#ifdef MADV_HUGEPAGE
  madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return memory;
}

}  // namespace

Matrix::Matrix(Index rows, Index columns) : rows_(rows), columns_(columns) {
  const double bytes = 8 * double(rows) * double(columns);
  if (bytes == 0) return;
  if (bytes < 0x1p60) data_ = static_cast<double*>(allocate_zeros(bytes_for(size())));
  if (data_ == nullptr) throw OutOfMemory(rows, columns, bytes);
  capacity_ = size();
}

Matrix::Matrix(const Matrix& other) : Matrix(other.rows_, other.columns_) {
  std::copy_n(other.data_, size(), data_);
}

Matrix::~Matrix() {
  if (bytes_for(capacity_) < mapped_from) {
    std::free(data_);
  } else {
    munmap(data_, bytes_for(capacity_));
  }
}

void Matrix::reshape(Index rows, Index columns) {
  if (rows * columns > capacity_) *this = Matrix(std::max(rows * columns, capacity_ * 3 / 2), 1);
  rows_ = rows;
  columns_ = columns;
}

void Matrix::swap(Matrix& other) noexcept {
  std::swap(data_, other.data_);
  std::swap(rows_, other.rows_);
  std::swap(columns_, other.columns_);
  std::swap(capacity_, other.capacity_);
}

}  // namespace kalmia
