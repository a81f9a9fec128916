#pragma once

namespace kalmia {

/// Notes SIGTERM and SIGUSR1 while it exists. Handlers belong to the process, so the first watch
/// installs them, and the last one puts the earlier ones back. The host's handler of SIGUSR1 is
/// called at once. Its handler of SIGTERM may end the process, and so waits for
/// pass_on_termination.
class SignalWatch {
 public:
  SignalWatch();
  SignalWatch(const SignalWatch&) = delete;
  SignalWatch& operator=(const SignalWatch&) = delete;
  ~SignalWatch();

  /// Takes SIGTERM back from a handler that the host has installed since.
  static void renew();
  /// Whether SIGTERM has come.
  bool wants_stop() const;
  /// Whether SIGUSR1 has come since the last call.
  bool take_request();

 private:
  unsigned terminations_;
  unsigned requests_;
};

/// Once the checkpoint and the outputs are safe: gives the host's handler a SIGTERM that a watch
/// has held back.
void pass_on_termination();

}  // namespace kalmia
