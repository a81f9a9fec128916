#pragma once

#include <string>
#include <vector>

namespace kalmia {

/// Messages for the user, on standard error. Every rank may call it; only the speaker prints.
class Log {
 public:
  explicit Log(bool is_speaker = false, bool is_quiet = false)
      : is_speaker_(is_speaker), is_quiet_(is_quiet) {}

  /// Progress and results. Quiet runs leave these out.
  void say(const std::string& line) const;
  /// These two print each distinct message once. Warnings also go into the summary.
  void note(const std::string& message);
  void warn(const std::string& message);

  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  bool is_speaker_;
  bool is_quiet_;
  std::vector<std::string> notes_;
  std::vector<std::string> warnings_;
};

}  // namespace kalmia
