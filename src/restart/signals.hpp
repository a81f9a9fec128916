#pragma once

namespace kalmia {

/// Notes SIGTERM and SIGUSR1 while it exists. Handlers belong to the process, so the first watch
/// installs them, they call those that were there before, and the last watch puts those back.
class SignalWatch {
 public:
  SignalWatch();
  SignalWatch(const SignalWatch&) = delete;
  SignalWatch& operator=(const SignalWatch&) = delete;
  ~SignalWatch();

  /// Whether SIGTERM has come.
  bool wants_stop() const;
  /// Whether SIGUSR1 has come since the last call.
  bool take_request();

 private:
  unsigned terminations_;
  unsigned requests_;
};

}  // namespace kalmia
