#pragma once
// The border between exceptions and status codes, crossed in both directions.

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "core/error.hpp"
#include "kalmia/kalmia.h"

namespace kalmia::bindings {

/// A wrong argument, seen by this rank alone before the Session was called.
struct Mistake : std::runtime_error {
  using std::runtime_error::runtime_error;
};

template <class... Values>
[[noreturn]] void mistake(fmt::format_string<Values...> format, Values&&... values) {
  throw Mistake(fmt::format(format, std::forward<Values>(values)...));
}

template <class Pointer>
Pointer required(Pointer pointer, const char* name) {
  if (pointer == nullptr) mistake("`{}` must not be null", name);
  return pointer;
}

template <class Item>
std::span<Item> items(Item* first, std::int64_t count, const char* name) {
  if (count < 0) mistake("the size of `{}` must not be negative, but is {}", name, count);
  if (count > 0 && first == nullptr) mistake("`{}` is null, but its size is {}", name, count);
  return {first, static_cast<std::size_t>(count)};
}

/// "kalmia_add_field: `name` must not be null"
std::string describe(const char* call, const Mistake& found);

/// Inside a catch block: keeps the exception's message for kalmia_last_error.
kalmia_status status_of_exception(const char* call) noexcept;

template <class Work>
kalmia_status guarded(const char* call, const Work& work) noexcept {
  try {
    work();
    return KALMIA_OK;
  } catch (...) {
    return status_of_exception(call);
  }
}

/// Watches one call of a user's callback, and turns its failure into an exception.
class CallbackScope {
 public:
  explicit CallbackScope(const char* name);
  CallbackScope(const CallbackScope&) = delete;
  CallbackScope& operator=(const CallbackScope&) = delete;
  ~CallbackScope();

  void check(int returned) const;
  /// Makes this thread's running callback fail, whatever it returns.
  static void fail_current(const std::string& message);

 private:
  const char* name_;
  CallbackScope* outer_;
  std::int64_t errors_before_;
  std::optional<std::string> failure_;
};

template <class Function, class... Arguments>
void call_back(const char* name, Function function, Arguments... arguments) {
  CallbackScope scope(name);
  scope.check(function(arguments...));
}

}  // namespace kalmia::bindings
