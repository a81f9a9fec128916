#pragma once

#include "kalmia/types.hpp"

namespace kalmia {

/// What an Array holds, which only the library sees.
struct ArrayParts {
  explicit ArrayParts(const Array& array)
      : data(array.data_), is_float(array.is_float_), size(array.size_), strides(array.strides_) {}

  bool is_strided() const { return size < 0; }

  void* data;
  bool is_float;
  Index size;
  std::array<Index, 3> strides;
};

}  // namespace kalmia
