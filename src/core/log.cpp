#include "core/log.hpp"

#include <algorithm>
#include <cstdio>

namespace kalmia {
namespace {

bool add_if_new(std::vector<std::string>& seen, const std::string& message) {
  if (std::ranges::find(seen, message) != seen.end()) return false;
  seen.push_back(message);
  return true;
}

}  // namespace

void Log::say(const std::string& line) const {
  if (is_speaker_ && !is_quiet_) std::fprintf(stderr, "%s\n", line.c_str());
}

void Log::note(const std::string& message) {
  if (add_if_new(notes_, message)) say("kalmia: note: " + message);
}

void Log::warn(const std::string& message) {
  if (add_if_new(warnings_, message) && is_speaker_) {
    std::fprintf(stderr, "kalmia: warning: %s\n", message.c_str());
  }
}

}  // namespace kalmia
