#pragma once

#include <fmt/format.h>

#include <array>
#include <new>

#include "core/numbers.hpp"

namespace kalmia {

/// A failed allocation of known size. It is not an Error, because only one rank may have it.
class OutOfMemory : public std::bad_alloc {
 public:
  OutOfMemory(Index rows, Index columns, double bytes) {
    fmt::format_to_n(text_.data(), text_.size() - 1, "out of memory for {} × {} values ({:.1f} GB)",
                     rows, columns, bytes / 1e9);
  }
  const char* what() const noexcept override { return text_.data(); }

 private:
  std::array<char, 128> text_{};
};

}  // namespace kalmia
