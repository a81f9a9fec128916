#include "bindings/status.hpp"

#include <utility>

#include "kalmia/types.hpp"

namespace kalmia::bindings {
namespace {

static_assert(KALMIA_FAILURE == int(Error::Kind::failure) &&
              KALMIA_BAD_INPUT == int(Error::Kind::bad_input) &&
              KALMIA_INTERRUPTED == int(Error::Kind::interrupted));

struct LastError {
  kalmia_status status = KALMIA_OK;
  std::string message;
  std::int64_t count = 0;
};
thread_local LastError last_error;
thread_local CallbackScope* current_scope = nullptr;

kalmia_status record(kalmia_status status, std::string message) {
  last_error = {status, std::move(message), last_error.count + 1};
  return status;
}

kalmia_status record_exception(const char* call) {
  try {
    throw;
  } catch (const Error& error) {
    return record(static_cast<kalmia_status>(error.kind()), error.what());
  } catch (const Mistake& found) {
    return record(KALMIA_BAD_INPUT, describe(call, found));
  } catch (const std::exception& error) {
    return record(KALMIA_FAILURE, fmt::format("kalmia_{}: {}", call, error.what()));
  } catch (...) {
    return record(KALMIA_FAILURE, fmt::format("kalmia_{}: an unknown exception", call));
  }
}

}  // namespace

std::string describe(const char* call, const Mistake& found) {
  return fmt::format("kalmia_{}: {}", call, found.what());
}

kalmia_status status_of_exception(const char* call) noexcept {
  try {
    return record_exception(call);
  } catch (...) {
    return record(KALMIA_FAILURE, "out of memory");  // short enough to need none
  }
}

CallbackScope::CallbackScope(const char* name)
    : name_(name), outer_(std::exchange(current_scope, this)), errors_before_(last_error.count) {}

CallbackScope::~CallbackScope() { current_scope = outer_; }

void CallbackScope::check(int returned) const {
  if (failure_) fail("the {} callback failed: {}", name_, *failure_);
  if (returned == 0) return;
  const bool passes_on_status = last_error.count > errors_before_ && returned == last_error.status;
  if (!passes_on_status) fail("the {} callback failed: it returned {}", name_, returned);
  throw Error(static_cast<Error::Kind>(returned),
              fmt::format("the {} callback failed: {}", name_, last_error.message));
}

void CallbackScope::fail_current(const std::string& message) {
  if (current_scope != nullptr && !current_scope->failure_) current_scope->failure_ = message;
}

}  // namespace kalmia::bindings

using namespace kalmia::bindings;

const char* kalmia_last_error() { return last_error.message.c_str(); }

kalmia_status kalmia_callback_error(const char* message) {
  return guarded("callback_error", [&] {
    const std::string text = message == nullptr ? "no reason given" : message;
    CallbackScope::fail_current(text);
    kalmia::fail("{}", text);
  });
}

const char* kalmia_version() { return kalmia::version(); }
