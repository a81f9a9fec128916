#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <utility>

#include "kalmia/types.hpp"

namespace kalmia {

/// A function that can pause while the model makes a forecast. The model owns the loop, through
/// Session::next; this lets a method still read from top to bottom. `co_yield forecast` hands over
/// to the model, and `co_await coroutine` calls another. Pass it named objects: GCC 12 can destroy
/// a temporary in a co_await expression twice.
class [[nodiscard]] Coroutine {
 public:
  struct promise_type {
    Coroutine get_return_object() { return Coroutine(Handle::from_promise(*this)); }
    std::suspend_always initial_suspend() noexcept { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    std::suspend_always yield_value(const Forecast& wanted) {
      forecast = wanted;
      return {};
    }
    void return_void() {}
    void unhandled_exception() { thrown = std::current_exception(); }

    Forecast forecast{};
    promise_type* callee = nullptr;
    std::exception_ptr thrown;
  };
  using Handle = std::coroutine_handle<promise_type>;

  Coroutine(Coroutine&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  ~Coroutine() {
    if (handle_) handle_.destroy();
  }

  /// Runs until the model is needed, and returns for what; or to the end, and returns nothing.
  std::optional<Forecast> resume() {
    if (!handle_.done() && advance(handle_.promise())) return handle_.promise().forecast;
    await_resume();
    return std::nullopt;
  }

  bool await_ready() { return !advance(handle_.promise()); }
  void await_suspend(Handle caller) {
    caller.promise().callee = &handle_.promise();
    caller.promise().forecast = handle_.promise().forecast;
  }
  void await_resume() {
    if (handle_.promise().thrown) std::rethrow_exception(handle_.promise().thrown);
  }

 private:
  explicit Coroutine(Handle handle) : handle_(handle) {}

  /// Whether it paused.
  static bool advance(promise_type& promise) {
    if (promise.callee != nullptr && advance(*promise.callee)) {
      promise.forecast = promise.callee->forecast;
      return true;
    }
    promise.callee = nullptr;
    const Handle handle = Handle::from_promise(promise);
    handle.resume();
    return !handle.done();
  }

  Handle handle_;
};

}  // namespace kalmia
