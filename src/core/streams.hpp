#pragma once

#include <utility>

namespace kalmia {

/// A standard stream takes a failed allocation for the end of its text, and so would cut a file
/// short without a word. This one throws.
template <class Stream>
class Strict : public Stream {
 public:
  template <class... Arguments>
  explicit Strict(Arguments&&... arguments) : Stream(std::forward<Arguments>(arguments)...) {
    this->exceptions(Stream::badbit);
  }
};

}  // namespace kalmia
