#pragma once

#include "kalmia/types.hpp"

namespace kalmia {

/// What an Array holds, which only the library sees.
struct ArrayParts {
  explicit ArrayParts(const Array& array)
      : data(array.data_), is_float(array.is_float_), size(array.size_), strides(array.strides_) {}

  bool is_strided() const { return size < 0; }
  /// From Array::of_tiles; no other array has both a size and a stride.
  bool is_list() const { return size >= 0 && strides[0] != 0; }
  std::span<const Array> list() const { return {static_cast<Array*>(data), std::size_t(size)}; }

  void* data;
  bool is_float;
  Index size;
  std::array<Index, 3> strides;
};

}  // namespace kalmia
