#pragma once

#include <fmt/format.h>

#include "kalmia/error.hpp"

namespace kalmia {

/// The user's mistake. Name the rule, the value, where it came from, and the remedy.
template <class... Values>
[[noreturn]] void reject(fmt::format_string<Values...> format, Values&&... values) {
  throw Error(Error::Kind::bad_input, fmt::format(format, std::forward<Values>(values)...));
}

/// Anything else that ends the run.
template <class... Values>
[[noreturn]] void fail(fmt::format_string<Values...> format, Values&&... values) {
  throw Error(Error::Kind::failure, fmt::format(format, std::forward<Values>(values)...));
}

}  // namespace kalmia
